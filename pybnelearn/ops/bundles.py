"""The bundles that bidders list in a combinatorial auction: "A+B" is the goods A and B together."""

from pybnelearn.errors import InputError, located, quote

MOST_BIDDERS, MOST_GOODS, MOST_BUNDLES = 32, 64, 32

Bundles = tuple[tuple[str, ...], ...]


def read_bundles(bundles: object) -> Bundles:
    """A user's list for each bidder, checked, and with no spaces around the names of goods."""
    if not isinstance(bundles, list | tuple) or not bundles:
        raise InputError(
            f'bundles needs a list for each bidder, such as [["A+B", "B+C"], ["C"]], not {quote(bundles)}.'
        )
    _within(len(bundles), MOST_BIDDERS, "bidders")
    lists = []
    for bidder, wanted in enumerate(bundles):
        with located(f"bundles[{bidder}]"):
            lists.append(_read_list(wanted))
    goods = _goods(tuple(lists))
    _within(len(goods), MOST_GOODS, "goods")
    spellings: dict[str, str] = {}
    for good in goods:
        if (other := spellings.setdefault(good.casefold(), good)) != good:
            raise InputError(
                f"bundles names both {quote(other)} and {quote(good)}. Spell one good one way, and give two "
                "goods names that differ by more than case."
            )
    return tuple(lists)


def check_bidders(bundles: Bundles, count: int) -> None:
    """Refuse any other number of bidders than there are lists."""
    if count != len(bundles):
        raise InputError(
            f"bundles has lists for {len(bundles)} bidders, but there are {count:,}. "
            "Give one list for each bidder, in order."
        )


def goods_masks(bundles: Bundles) -> list[list[int]]:
    """Each bundle as an integer, with a bit for each of its goods."""
    bits = {good: 1 << place for place, good in enumerate(_goods(bundles))}
    return [[sum(bits[good] for good in bundle.split("+")) for bundle in wanted] for wanted in bundles]


def _goods(bundles: Bundles) -> list[str]:
    return sorted({good for wanted in bundles for bundle in wanted for good in bundle.split("+")})


def _read_list(wanted: object) -> tuple[str, ...]:
    if not isinstance(wanted, list | tuple) or not wanted:
        raise InputError(f'A bidder needs a list of bundles, such as ["A+B", "C"], not {quote(wanted)}.')
    _within(len(wanted), MOST_BUNDLES, "bundles a bidder")
    names: dict[frozenset[str], str] = {}
    for bundle in wanted:
        goods = [good.strip() for good in bundle.split("+")] if isinstance(bundle, str) else []
        if not goods or not all(goods) or "," in bundle:
            raise InputError(f'{quote(bundle)} is not a bundle. Join the names of goods with +, as in "A+B".')
        if len(set(goods)) < len(goods):
            raise InputError(f"{quote(bundle)} names a good twice. Give each copy a name of its own.")
        if frozenset(goods) in names:
            raise InputError(f"The bundle {quote(bundle)} is listed twice. Remove one.")
        names[frozenset(goods)] = "+".join(goods)
    return tuple(names.values())


def _within(count: int, most: int, what: str) -> None:
    if count > most:
        raise InputError(f"A combinatorial auction can have at most {most} {what}, not {count:,}.")
