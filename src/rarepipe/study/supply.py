"""Fills a study's orders: from the store where it can, and by new files where it must."""

from collections.abc import Iterator
from typing import NamedTuple

from rarepipe.store.manifest import RELABELLED
from rarepipe.store.stock import Stock, Stored
from rarepipe.study.runs import Order


class Part(NamedTuple):
    """Some replications of an order, and the file that has them or will have."""

    order: Order
    span: range
    source: Stored
    is_new: bool = False

    @property
    def needs_copy(self) -> bool:
        """Whether the file has other names in its rows, or more rows."""
        contents = self.source.contents
        return (contents.wording, range(contents.first, contents.stop)) != (
            self.order.wording,
            self.span,
        )

    @property
    def name(self) -> str:
        """Of the file that the manifest lists."""
        if not self.needs_copy:
            return self.source.name
        return f"{RELABELLED}/{self.order.file_name(self.span, self.source.contents.code)}"


def usable(order: Order, stock: Stock) -> list[Stored]:
    """Whichever code made them."""
    holding = stock.holding(order.identity)
    return [each for each in holding if order.readers.keys() <= each.contents.readers.keys()]


def supply(order: Order, stock: Stock, accepts_old_code: bool) -> Iterator[Part]:
    """The stock learns of the new parts, so that no other order repeats them."""
    code, position = order.code.version, 0
    stored = [e for e in usable(order, stock) if accepts_old_code or e.contents.code == code]

    def merit(each: Stored) -> tuple[bool, bool, int, bool]:
        contents = each.contents
        reach, fits = min(contents.stop, order.replications), contents.stop <= order.replications
        return contents.code == code, contents.wording == order.wording, reach, fits

    while position < order.replications:
        if at_hand := [
            each for each in stored if each.contents.first <= position < each.contents.stop
        ]:
            source = max(at_hand, key=merit)
            part = Part(
                order, range(position, min(source.contents.stop, order.replications)), source
            )
        else:
            later = (each.contents.first for each in stored if each.contents.first > position)
            span = range(position, min([order.replications, *later]))
            source = Stored(f"{order.kind}/{order.file_name(span)}", order.contents(span))
            stock.expect(source)
            part = Part(order, span, source, is_new=True)
        yield part
        position = part.span.stop
