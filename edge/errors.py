"""Errors that the owner can mend."""


class UserError(Exception):
    """Bad input. The command prints the cause and the remedy, with no traceback."""

    def __init__(self, cause: str, remedy: str) -> None:
        super().__init__(cause, remedy)
        self.cause = cause
        self.remedy = remedy

    def __str__(self) -> str:
        return f"{self.cause.rstrip('.')}. {self.remedy}"


class ConfigError(UserError):
    """The configuration is missing or wrong."""


class BundleError(UserError):
    """A model bundle is missing, damaged, too new or made for another site."""


class HistoryError(UserError):
    """A history or weather file cannot be read, or holds too little to work with."""
