"""Keep the warnings of a piece of work, for its results to repeat."""

import logging


class Warnings(logging.Handler):
    """Within a `with` block, `warnings` gains each new warning of splda."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.warnings: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self.warnings:
            self.warnings.append(message)

    def __enter__(self) -> "Warnings":
        logging.getLogger("splda").addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        logging.getLogger("splda").removeHandler(self)
