def converge() -> int:
    return 0
