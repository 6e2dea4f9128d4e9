"""What is left out, and what is refused, with its cause and its line."""

import numpy as np
import pandas as pd
import pytest

import pybnelearn as bne
from bench.estimation.bids import PRIORS, symmetric


@pytest.fixture
def bids():
    return symmetric(PRIORS["normal"], 3, 100, np.random.default_rng(0))[["auction", "class", "bid"]]


def estimate(data, **options):
    return bne.estimate(data, **{"auction": "auction", "bid": "bid"} | options)


def test_each_row_that_is_left_out_has_its_reason_and_its_line(bids, tmp_path):
    extra = pd.DataFrame({"auction": [100, None, 5, 6, 7], "bid": [9, 9, None, 0, 9000]})
    pd.concat([bids, bids.iloc[[4]], extra]).to_csv(tmp_path / "bids.csv", index=False)
    fit = estimate(tmp_path / "bids.csv")
    assert fit.table["used"].tolist() == [True] * 300 + [False] * 6
    assert fit.table.loc[300:, ["value", "markup"]].isna().all(axis=None)
    for line, cause in enumerate(
        ("repeat", "only bidder", "nothing in", "no bid", "not positive", "times beyond"), 302
    ):
        assert cause in fit.table["reason"][line - 2]
        assert any(cause in row and row.endswith(f"line {line}") for row in str(fit).splitlines())


def test_the_order_the_unit_and_the_index_change_nothing(bids):
    shuffled = bids.sample(frac=1, random_state=0).assign(bid=lambda table: 1e6 * table["bid"], value="mine")
    fit, other = estimate(bids), estimate(shuffled)
    assert other.table["value"].sort_index().to_numpy() == pytest.approx(1e6 * fit.table["value"], rel=1e-3)
    assert (other.table["value_data"] == "mine").all()


def test_round_bids_that_tie_are_kept(bids):
    fit = estimate(bids.assign(bid=(4 * bids["bid"]).round()))
    assert fit.table["used"].all()
    assert "count as tied bids" in fit.warnings[0]


def test_a_class_is_one_however_it_is_spelt_but_auctions_are_not(bids):
    bids["auction"] = [f"{'aA'[lot % 2]}{lot // 2}" for lot in bids["auction"]]
    bids.loc[:5, "class"] = "BIDDER "
    fit = estimate(bids, classes="class")
    assert "300 of 300 rows used, in 100 auctions with 1 mix" in str(fit)
    assert "differ from another in spelling alone" in fit.warnings[0]


def test_zeros_among_bids_that_run_down_to_zero_were_rounded():
    bids = symmetric(PRIORS["uniform"], 3, 300, np.random.default_rng(0)).round({"bid": 2})
    assert (bids["bid"] == 0).any()
    assert estimate(bids).table["used"].all()


@pytest.mark.parametrize(("count", "said"), [(4, "not estimated"), (20, "only 20 bids")])
def test_a_class_with_few_bids_is_named(count, said, bids):
    bids.loc[np.arange(count) * 3, "class"] = "rare"
    fit = estimate(bids, classes="class")
    assert any('"rare"' in each and said in each for each in fit.warnings)
    if count == 4:
        assert fit.table["used"].sum() == 300 - 3 * count
        with pytest.raises(bne.InputError, match="not a class that was estimated"):
            fit.quantiles("rare", 0.5)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda t: t, {"bid": "bids"}, 'Did you mean "bid"'),
        (lambda t: t, {"covariates": ["size"]}, '"size" is not a column'),
        (
            lambda t: t.assign(bid=t["bid"].astype(object).where(t.index != 6, "withdrawn")),
            {},
            'Row 7 has "withdrawn"',
        ),
        (lambda t: t.loc[t.groupby("auction")["bid"].idxmax()], {}, "winning bids only"),
        (lambda t: t.head(12), {}, "Too few auctions"),
        (lambda t: t.head(0), {}, "Too few auctions"),
        (lambda t: t.assign(bid=5.0, firm=t.index), {}, "different values"),
        (lambda t: t, {"reserve": 100}, "below the reserve"),
        (lambda t: t.assign(size=t.index), {"covariates": "size"}, "Row 2 .* row 1, of the same auction"),
        (lambda t: t.assign(size=1), {"covariates": "size"}, "the same in all auctions"),
        (lambda t: t.assign(a=-t["auction"], b=2 * t["auction"]), {"covariates": ["a", "b"]}, "follows from"),
        (lambda t: t.assign(firm=t.index), {"classes": "firm"}, "there can be 8 classes"),
        (lambda t: t, {"auction": "class"}, "tells auctions apart"),
        (lambda t: t, {"preference": {"small": 0.05}}, '"small" is not a class'),
        (lambda t: t, {"preference": {"bidder": 5}}, "such as 0.05"),
        (lambda t: t, {"heterogeneity": "maybe"}, "heterogeneity"),
        (lambda t: t, {"risk": 0}, "risk must be above 0"),
    ],
)
def test_what_cannot_be_fitted_is_refused(change, options, message, bids):
    with pytest.raises(bne.InputError, match=message):
        estimate(change(bids), **options)


def test_blank_bids_do_not_make_a_distant_reserve_bind(bids):
    bids.loc[::20, "bid"] = np.nan
    assert not any(
        "reserve binds" in each for each in estimate(bids, reserve=1e-3 * bids["bid"].min()).warnings
    )


def test_names_and_codes_stay_as_they_were_written(bids, tmp_path):
    bids = bids.assign(auction=bids["auction"].map("{:04}".format), size=["None", "SBE", "SBE"] * 100)
    bids.to_csv(tmp_path / "bids.csv", index=False)
    fit = estimate(tmp_path / "bids.csv", classes="size")
    fit.save(tmp_path / "fit")
    assert fit.table["used"].all()
    assert bne.load(tmp_path / "fit").table["auction"].tolist() == bids["auction"].tolist()


def test_a_set_aside_that_empties_a_mix_names_it(bids):
    fit = estimate(bids.assign(size=["large"] * 60 + ["large", "small", "small"] * 80), classes="size")
    with pytest.raises(bne.InputError, match=r'every class.*auctions that had 3 "large"'):
        fit.counterfactual({"bidders.large.count": [0]})
