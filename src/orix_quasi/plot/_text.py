"""Users' text in figures."""


def literal(text: str) -> str:
    """Return text on one line that Matplotlib will not read as mathematics."""
    printable = "".join(c if c.isprintable() else " " for c in text)
    return printable.replace("$", r"\$")
