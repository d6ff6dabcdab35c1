"""The paper's two problems, with their exact answers."""

from ._floquet import FloquetRing
from ._order_finding import OrderFinding

__all__ = ["FloquetRing", "OrderFinding"]
