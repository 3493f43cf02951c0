"""A dispatcher's habit, for the sweep: a train waits a little for a weightier one to go by."""

from railmon.scheduling.compiled import compiled_inside
from railmon.scheduling.problem import NEVER, Ints

# The columns of the table of encounters. In each, a train that is about to start an operation may
# stay where it is until another has reached operation PASSED. If it does not, the other cannot
# start operation HELD until GAP_S after this train has reached its own operation CLEAR. It needs
# one of LOOPS resources from FIRST_LOOP on, unless LOOPS is 0. WORTH is the number of seconds that
# it may wait to save the other 100.
PASSED, HELD, CLEAR, GAP_S, FIRST_LOOP, LOOPS, WORTH, COLUMNS = range(8)

LONGEST_WAIT_S = 45 * 60
_LOOKS_AGAIN_S = 30
# A train that has been kept waiting for this long may be waiting for the one that gives way.
_STOPPED_S = 5 * 60


@compiled_inside
def time_ahead(
    first_next: Ints, next_op: Ints, earliest_s: Ints, duration_s: Ints, lead_s: Ints, free_s: Ints
) -> None:
    """By operation: the least time to it from its train's entry, and its start if unhindered."""
    for op in range(len(duration_s)):
        for choice in range(first_next[op], first_next[op + 1]):
            onward = next_op[choice]
            lead_s[onward] = lead_s[op] + duration_s[op]
            free_s[onward] = max(free_s[op] + duration_s[op], earliest_s[onward])


@compiled_inside
def waits_until_s(
    encounters: Ints,
    row: int,
    train: int,
    op: int,
    now_s: int,
    other: int,
    at: Ints,
    ready_s: Ints,
    wake_s: Ints,
    duration_s: Ints,
    lead_s: Ints,
    free_s: Ints,
    holder: Ints,
) -> int:
    """When the train should look again, if it is to wait for the other now; else 0."""
    encounter = encounters[row]
    here, passed, held = at[other], encounter[PASSED], encounter[HELD]
    stopped = wake_s[other] == NEVER
    if here >= min(passed, held) or (stopped and now_s - ready_s[other] > _STOPPED_S):
        return 0
    base_s = (now_s if stopped else max(now_s, wake_s[other])) - lead_s[here] - duration_s[here]
    passed_s = max(base_s + lead_s[passed], free_s[passed])
    clear_s = now_s + lead_s[encounter[CLEAR]] - lead_s[op] + encounter[GAP_S]
    delay_s = clear_s - max(base_s + lead_s[held], free_s[held])
    wait_s = passed_s + encounter[GAP_S] - now_s
    if 100 * wait_s >= encounter[WORTH] * delay_s or passed_s - ready_s[train] > LONGEST_WAIT_S:
        return 0
    room = encounter[LOOPS] == 0
    for loop in range(encounter[FIRST_LOOP], encounter[FIRST_LOOP] + encounter[LOOPS]):
        room |= holder[loop] < 0 or holder[loop] == train
    return int(max(passed_s, now_s + _LOOKS_AGAIN_S)) if room else 0
