"""The verifier: how much anyone gains by deviating, and what strategies bring about. It trusts no solver."""

from pybnelearn.verification.measure import measure
from pybnelearn.verification.plan import GLANCE, rough_seconds
from pybnelearn.verification.resolution import Coarser

__all__ = ["GLANCE", "Coarser", "measure", "rough_seconds"]
