"""Turn an owner's answers into a configuration."""
