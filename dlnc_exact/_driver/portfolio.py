"""`auto` on one core: which methods run, and with what share of the effort."""

from dlnc_exact._bounds.greedy import keep_constructing
from dlnc_exact._engines import engine
from dlnc_exact._instances.question import Attempt, Question
from dlnc_exact._instances.race import Runner, race


def auto(question: Question) -> Attempt:
    return (yield from race([Runner(keep_constructing(question), 0.02), Runner(engine("search")(question))]))
