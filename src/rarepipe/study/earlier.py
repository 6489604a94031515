"""A study's own files from an earlier release, for `on_code_change: keep`.

That release may have read the model into another form, or known no identities at all. Then a file
is recognised by how the study and the model were written.
"""

from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path

from rarepipe.core.digests import DIGEST_LENGTH, digest
from rarepipe.store.integrity import is_sound, read_contents
from rarepipe.store.manifest import RESULTS, Manifest
from rarepipe.store.stock import Stored
from rarepipe.study.runs import Order


def earlier_files(orders: Sequence[Order], manifest: Manifest) -> Iterator[Stored]:
    """Each as if it had the identity of its order, but other names and other code."""
    names = [n for names in manifest.files.values() for n in names if is_sound(RESULTS / n)]
    recognise = _of_format_1 if manifest.format_version == 1 else _by_spelling
    for order, name, span in recognise(orders, names):
        contents = order.contents(span)._replace(code=digest("earlier", name), wording="")
        yield Stored(name, contents)


def _by_spelling(orders: Sequence[Order], names: list[str]) -> Iterator[tuple[Order, str, range]]:
    spelt = {order.spelling: order for order in orders}
    for name in names:
        contents = read_contents(RESULTS / name)
        order = contents and spelt.get(contents.spelling)
        if contents and order and contents.identity != order.identity:
            yield order, name, range(contents.first, contents.stop)


def _of_format_1(orders: Sequence[Order], names: list[str]) -> Iterator[tuple[Order, str, range]]:
    """Its file names end in a digest of the request and the code."""
    from rarepipe.store.files import read_table  # slow to import

    by_key = {(Path(n).parts[0], Path(n).stem[-DIGEST_LENGTH:]): n for n in names}
    shard = next((name for name in names if name.startswith("shards")), None)
    code = shard and read_table(RESULTS / shard)["code_version"][0].as_py()
    for order in (order for order in orders if order.runs):
        point, first = order.point, order.runs[0]
        question = {k: v for k, v in point.as_written.items() if (k, v) != ("stop", None)}
        readers = [(run.label, asdict(run.estimator)) for run in order.runs]
        point_id = digest(point.study, question, point.files.digest, point.rarity)
        request = (point_id, readers, asdict(first.budget), code)
        amount = () if order.seed is None else (first.no_exact, first.replications, order.seed)
        if name := by_key.get((order.kind, digest(request, *amount))):
            yield order, name, range(order.replications)
