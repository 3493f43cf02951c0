"""The errors that users see. The command line maps each to an exit status."""


class InputError(ValueError):
    """Unusable input or usage (exit status 2). The message names the place and the cause."""


class InfeasibleError(Exception):
    """The input is sound and has no feasible answer (exit status 1)."""
