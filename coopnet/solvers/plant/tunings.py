"""All the levels that are tuned for one plant. Every question about it shares them."""

import itertools
import threading
from collections.abc import Sequence

from coopnet.base.errors import counted
from coopnet.demand.plant.workshop_years import WorkshopYears
from coopnet.evaluation.replay.workshop import Business, WorkshopPart
from coopnet.model.network import Network
from coopnet.model.plant import Workshop
from coopnet.model.problem import Problem
from coopnet.model.settings import Settings, Step
from coopnet.model.suppliers import refusing, taking
from coopnet.solvers.plant.outcomes import WorkshopRun
from coopnet.solvers.plant.tuning import tune_all

# What was tuned for one workshop, by each business as it is `within` that.
Runs = dict[Business, WorkshopRun]


def by_itself(network: Network, group: int, accepts: bool) -> Network:
    """One member, with its share of the network's outside business or with none."""
    member = network.groups[group]
    return Network.by_row(taking([member if accepts else refusing(member)]))


def with_members_alone(networks: Sequence[Network]) -> list[Business]:
    """What these networks ask for, and their members alone, with their shares and without."""
    every = list(networks)
    for network in networks:
        for accepts in (True, False):
            every += [by_itself(network, group, accepts) for group in range(network.size)]
    return list(dict.fromkeys(map(Business.of, every)))


def every_business(workshop: Workshop) -> list[Business]:
    """All that the advice may ask of a workshop, whatever the others hold and the prices are."""
    members = frozenset(str(row.name) for row in workshop.rows)
    buyers = [buyer.name for buyer in workshop.products[0].contract.buyers]
    outside = [members, frozenset()]
    if buyers:
        sizes = range(len(buyers) + 1)
        outside = [frozenset(each) for n in sizes for each in itertools.combinations(buyers, n)]
    alone = [Business(frozenset([name]), taken) for name in members for taken in outside]
    return alone + [Business(members, taken) for taken in outside if taken or not buyers]


def _work(part: WorkshopPart) -> float:
    """As measured: outside orders take longest, and longer still where they are routed."""
    business = part.business
    return len(part.rows) * (1 + bool(business.outside)) * (1.5 if len(business.members) > 1 else 1)


class Tunings:
    """Levels are tuned at the `stated` problem's prices, and kept at any other.

    The years of only one workshop are held at a time, so all that is wanted is tuned at once.
    """

    def __init__(self, stated: Problem, workshops: Sequence[Workshop], seed: int) -> None:
        self.stated = stated
        self.workshops = workshops
        self.seed = seed
        self.runs: list[Runs] = [{} for _ in workshops]
        self._years: dict[int, WorkshopYears] = {}
        self._choosing_years = threading.Lock()

    def years_of(self, place: int) -> WorkshopYears:
        with self._choosing_years:
            if place not in self._years:
                self._years.clear()
                self._years[place] = WorkshopYears(self.workshops[place], self.seed)
            return self._years[place]

    def _in_each(self, business: Business) -> list[tuple[Business, Runs]]:
        """The business within each workshop in which it has a member, and that one's runs."""
        local = [business.within(workshop) for workshop in self.workshops]
        return [(each, runs) for each, runs in zip(local, self.runs, strict=True) if each.members]

    def lacks(self, business: Business) -> bool:
        return any(each not in runs for each, runs in self._in_each(business))

    def tune(self, businesses: Sequence[Business], settings: Settings) -> None:
        wanted = []
        for workshop, runs in zip(self.workshops, self.runs, strict=True):
            local = {business.within(workshop) for business in businesses} - runs.keys()
            wanted.append([WorkshopPart(workshop, each) for each in local if each.members])
        done = {part: 0.0 for parts in wanted for part in parts}
        work = sum(map(_work, done))
        products = sum(len(workshop.products) for workshop in self.workshops)
        text = f"Tuning the levels of {counted(products, 'product')}"

        def report(part: WorkshopPart, share: float) -> None:
            done[part] = share * _work(part)
            settings.progress(Step.at(sum(done.values()) / work, text))

        deadline = settings.deadline()
        for place, parts in enumerate(wanted):
            if parts:
                self.runs[place] |= tune_all(
                    parts, self.years_of(place), settings, deadline, report
                )

    def of(self, business: Business) -> list[WorkshopRun]:
        """For one that has been tuned."""
        return [runs[each] for each, runs in self._in_each(business)]
