"""Each buyer's terms for each of a plant's products."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from coopnet.base.errors import TooLargeError, joined_with_and, quoted, suggestion
from coopnet.model.buyer import Buyer, checked_buyers, terms_for
from coopnet.model.member import Member, has_several_products, key_among, name_key, product_key
from coopnet.model.orders import OrderLog
from coopnet.model.plant import MAX_PLANT_BUYERS
from coopnet.model.problem import Problem
from coopnet.questions.one_product import LEFT_OUT


def _kinds_in(log: OrderLog | None) -> set[str]:
    return set() if log is None else {name_key(log.kinds[at]) for at in np.unique(log.kind)}


class ProductTerms:
    """Every product gets all the buyers, in one order. One that does not buy it has a rate of 0."""

    def __init__(
        self, buyers: list[Buyer], rows: Sequence[Member], orders: OrderLog | None
    ) -> None:
        self.products = {product_key(row): str(row.product) for row in rows}
        self.members = {name_key(str(row.name)) for row in rows}
        self.logged = _kinds_in(orders)
        if has_several_products(rows):
            self.buyers = [self._with_tables_spelling(buyer) for buyer in buyers]
        else:
            product = orders.product if orders is not None else None
            self.buyers = [replace(b, product=None) for b in checked_buyers(buyers, product)]
        self.first_rows: dict[str, Buyer] = {}
        for buyer in self.buyers:
            self.first_rows.setdefault(name_key(buyer.name), buyer)
        if len(self.first_rows) > MAX_PLANT_BUYERS:
            raise TooLargeError(
                f"{list(self.first_rows.values())[MAX_PLANT_BUYERS].where}: with several products, "
                f"batches or closures the limit is {MAX_PLANT_BUYERS} buyers. Merge those with "
                "like terms into one."
            )

    def _with_tables_spelling(self, buyer: Buyer) -> Buyer:
        if not buyer.product:
            return buyer
        key = key_among(buyer.product, list(self.products))
        if key is None:
            mend = suggestion(buyer.product, list(self.products.values())[:20])
            raise buyer.error(f"no member makes {quoted(buyer.product)}. {mend}")
        return replace(buyer, product=self.products[key])

    def for_product(self, rows: Sequence[Member], log: OrderLog | None) -> list[Buyer]:
        product = rows[0].product
        with_terms = terms_for(self.buyers, product)
        if with_terms:
            checked_buyers(with_terms, product)  # which refuses a repeated one
        by_key = {name_key(buyer.name): buyer for buyer in with_terms}
        ordering = _kinds_in(log)
        non_makers = self.members - {name_key(str(row.name)) for row in rows}
        buyers = []
        for key, first_row in self.first_rows.items():
            if key in ordering and key not in by_key:
                raise first_row.error(
                    f"the log has its orders for {quoted(product)}, and no row gives its terms for "
                    "that. Add one, or a row with no product."
                )
            buyer = by_key.get(key) or Buyer(name=first_row.name, price=0, service_level=0, rate=0)
            buys_only_others = key in self.logged - ordering and not buyer.product
            if buyer.rate is None and buys_only_others:
                buyer = replace(buyer, rate=0)
            if name_key(buyer.member or "") in non_makers:
                buyer = replace(buyer, member=None)
            buyers.append(replace(buyer, name=first_row.name))
        return buyers

    def warnings(self, problem: Problem) -> list[str]:
        ordering = {buyer.name for buyer in problem.network.buyers}
        idle = [buyer.name for buyer in problem.contract.buyers if buyer.name not in ordering]
        warnings = [f"{name} {LEFT_OUT}" for name in idle]
        for_each = [buyer.name for buyer in self.buyers if buyer.rate and not buyer.product]
        if for_each and len(self.products) > 1:
            warnings.append(
                f"The rate of {joined_with_and(for_each)} holds for each of the "
                f"{len(self.products)} products. If it is their total, give a row for each product."
            )
        return warnings
