"""Many runs from different starts, of which the best is kept (docs/methods/starts.md)."""

from collections.abc import Callable

from slip.methods.refinement import Stages
from slip.methods.result import RunStatus
from slip.methods.run import Run
from slip.starts.auto import Rounds
from slip.starts.contest import Contest
from slip.starts.named import Starts
from slip.starts.plans import first_round, head_start
from slip.starts.rounds import later_rounds


def multistart(run: Run, stages: Stages, starts: Callable[[int], Starts]) -> RunStatus:
    """Leave `run` at the end of the best start. It may be restored, with some starts finished."""
    contest, first, last = Contest(run, stages, starts), stages.first, len(stages) - 1
    with contest.playing():
        run.call_back()
        Rounds(contest).play()
        contest.is_complete = False
        # The other relaxations might take all the time, and leave none to run from them.
        for plans in (head_start, first_round)[run.clock.time_limit is None :]:
            with run.clock.timing("setup"):
                listed = [plan._replace(grid=first) for plan in plans(starts(first))]
            contest.play(listed)
        rounds = later_rounds(contest.ranking, starts(last))
        # A round waits for one before it that no limit has cut short.
        while not contest.is_cut_short and contest.ranking()[0].status != "failed":
            with run.clock.timing("setup"):
                later = next(rounds, None)
            if later is None:
                break
            run.watch_clock()  # which may have cut a relaxation short
            contest.play([plan._replace(grid=last) for plan in later])
    return contest.status
