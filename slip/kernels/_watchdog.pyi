def start(pipe: int, patience_ms: int, clean_up_ms: int, message: str) -> None:
    """Once SIGINT or SIGTERM shows in the wake-up pipe, wait, print the message and exit with 130.

    A zero byte in the pipe says that Python has taken over, and gives it `clean_up_ms` to end.
    """
