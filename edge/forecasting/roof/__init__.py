"""What a roof's own history says about it, with no geometry given."""
