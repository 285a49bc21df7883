"""The errors that a user can cause, and mend."""


class InputError(ValueError):
    """A file, value or option that cannot be used. The message is one line and names the cause."""


class InvalidPlanError(ValueError):
    """A plan that breaks a rule of its instance. The message names the rule and a node."""
