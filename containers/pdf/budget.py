"""How much work one opening of a PDF may ask for.

Objects can be shared, repeated and compressed, so a file's size says little of what it costs to
read. Real files stay far below these allowances, which follow the size. A user who raises
the memory limit trusts the file, and then only the memory counts.
"""

from contextvars import ContextVar

from embedkit import limits
from embedkit.errors import LimitError
from embedkit.wording import option

_MEMORY_PER_BYTE = 96  # of syntax: `[]` takes two bytes in a file, and nearly 200 in qpdf
_MEMORY_PER_STEP = 32
# Each allowance is a constant and so much for each byte of the file.
_SYNTAX = 3 << 20, 10
_STEPS = 4_000_000, 4  # a step is a look at one value, which takes under a microsecond
CONTAINER_STEPS = 12


class Budget:
    def __init__(self, size: int) -> None:
        memory = limits.value("max_memory")
        self.is_trusted = memory > limits.LIMITS["max_memory"].default
        size = memory if self.is_trusted else size
        self.syntax = min(memory // _MEMORY_PER_BYTE, _SYNTAX[0] + _SYNTAX[1] * size)
        """The bytes of objects and of their index that qpdf may still parse."""
        self.steps = min(memory // _MEMORY_PER_STEP, _STEPS[0] + _STEPS[1] * size)


current: ContextVar[Budget] = ContextVar("embedkit_pdf_budget")


def spend_steps(count: int) -> None:
    budget = current.get()
    budget.steps -= count
    if budget.steps < 0:
        raise make_error("takes far more work to read than a file of its size should")


def spend_syntax(length: int) -> None:
    budget = current.get()
    budget.syntax -= length
    if budget.syntax < 0:
        raise make_error()


def make_error(
    cause: str = "unpacks to more objects than its size or the memory allows",
) -> LimitError:
    return LimitError(f"the PDF {cause}; raise the limit with {option('max_memory')}")
