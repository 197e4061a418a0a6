"""A rule-based engine for conflicting, changing constraints: the Chemical Casting Model."""

from ccm.api import Memory
from ccm.comparison import Comparison, compare
from ccm.engines.tracing import Step
from ccm.errors import Error
from ccm.generator import random_problem
from ccm.memory.explaining import Explanation, Why
from ccm.memory.stability import Change
from ccm.opening import examples, load, loads, open
from ccm.result import Result

__all__ = [
    "Change",
    "Comparison",
    "Error",
    "Explanation",
    "Memory",
    "Result",
    "Step",
    "Why",
    "compare",
    "examples",
    "load",
    "loads",
    "open",
    "random_problem",
]
