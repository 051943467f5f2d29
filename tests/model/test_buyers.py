import numpy as np
import pytest

from coopnet import Buyer, InputError, Member, TooLargeError
from coopnet.model.buyer import checked_buyers
from coopnet.model.network import MEAN_STOCK, MEASURES, ORDER_SHARE, OWN_FILL, Network
from coopnet.model.suppliers import supplying

PLANT = Member(name="mill", production_rate=9, own_rate=3, own_price=100, holding_cost=5)
CHAIN = Buyer(name="chain", price=60, service_level=0.9, penalty=10)
OUTLET = Buyer(buyer="outlet", price=30, service_level=0.5)


def test_each_buyer_pays_its_own_price_and_charges_its_own_penalty():
    network = Network.lumped(supplying([PLANT], [CHAIN, OUTLET], np.array([[1.0, 3.0]])))
    measures = np.zeros((network.measure_count, 1))
    measures[[OWN_FILL, MEAN_STOCK, MEASURES, MEASURES + 1], 0] = 0.95, 4, 0.9, 0.5
    measures[ORDER_SHARE] = (1 * 0.9 + 3 * 0.5) / 4
    by_hand = 3 * 0.95 * 100 + 0.9 * 60 - 0.1 * 10 + 3 * 0.5 * 30 - 4 * 5
    assert network.total_profit(measures) == pytest.approx(by_hand)
    assert network.pooled_promise == pytest.approx(0.6)


def test_one_buyer_is_the_papers_offer():
    network = Network.lumped(supplying([PLANT], [CHAIN, OUTLET], np.array([[1.0, 3.0]])))
    alone = network.taking(["outlet"])
    assert (alone.external_rate, alone.groups[0].external_price) == (3, 30)
    assert (alone.measure_count, alone.fixed_cost) == (MEASURES, 0)
    assert not network.taking([]).buyers


def test_a_member_may_leave_out_the_offer_but_not_only_its_price():
    assert (PLANT.external_rate, PLANT.external_price) == (0, 0)
    with pytest.raises(InputError, match="needs an external_price"):
        Member(production_rate=9, own_rate=3, external_rate=1, own_price=100, holding_cost=5)


def test_a_row_for_the_product_wins_over_one_for_all():
    rows = [
        CHAIN,
        Buyer(name="Chain", price=1, service_level=0.5, product="rye"),
        Buyer(name="outlet", price=2, service_level=0.5, product="oat"),
    ]
    assert [buyer.price for buyer in checked_buyers(rows, "Rye")] == [1]
    assert [buyer.price for buyer in checked_buyers(rows, "oat")] == [60, 2]
    with pytest.raises(InputError, match="name 2 products"):
        checked_buyers(rows)


def test_buyers_that_do_not_fit_are_refused():
    with pytest.raises(InputError, match="'chain': the name is used twice"):
        checked_buyers([CHAIN, CHAIN])
    with pytest.raises(InputError, match="own customers"):
        Buyer(name="Own", price=1, service_level=0.5)
    with pytest.raises(TooLargeError, match="limit of 8"):
        checked_buyers([Buyer(name=str(n), price=1, service_level=0.5) for n in range(9)])
