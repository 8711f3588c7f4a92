class Term:
    family: int
    size: int
    positive: bool
