"""The library's messages with their remedies spelt as the command's flags."""

from ..._messages import Crop, Message, Option, Sample, Term


def _as_flag(option: Option) -> str:
    """Spell a library option as a flag with any values, such as --max-rank 8."""
    flag = "--" + option.name.replace("_", "-")
    if option.value is None or option.value is True:
        return flag
    return " ".join([flag, *option.values()])


def with_flags(message: object, first: int = 0) -> str:
    """Return a message in the command's spelling: --robust in place of robust=True.

    `message` may also be an exception or a warning that holds one. `first` is the value of --start.
    It is added to sample numbers, since the library counted from there.
    """

    def spell(term: Term) -> str:
        if isinstance(term, Option):
            return _as_flag(term)
        if isinstance(term, Sample):
            return f"sample {first + term.index}"
        if isinstance(term, Crop) and term.start is not None:
            return f"pass --start {first + term.start}"
        if isinstance(term, Crop):
            return f"pass --stop {first + (term.stop or 0)}"
        return term.in_command

    if isinstance(message, BaseException) and len(message.args) == 1:
        message = message.args[0] if isinstance(message.args[0], Message) else message
    return message.spelt(spell) if isinstance(message, Message) else str(message)
