"""A binary heap in a table, lowest priority first. Row 0's `item` is the number of entries."""

from railmon.scheduling.compiled import compiled_inside
from railmon.scheduling.tables import Table


@compiled_inside
def heap_add(heap: Table, priority: int, item: int) -> None:
    place = heap[0].item + 1
    heap[0].item = place
    while place > 1 and heap[place >> 1].priority > priority:
        heap[place].priority = heap[place >> 1].priority
        heap[place].item = heap[place >> 1].item
        place >>= 1
    heap[place].priority = priority
    heap[place].item = item


@compiled_inside
def heap_take(heap: Table) -> int:
    first: int = heap[1].item
    size = heap[0].item - 1
    heap[0].item = size
    priority, item = heap[size + 1].priority, heap[size + 1].item
    place, child = 1, 2
    while child <= size:
        if child < size and heap[child + 1].priority < heap[child].priority:
            child += 1
        if heap[child].priority >= priority:
            break
        heap[place].priority = heap[child].priority
        heap[place].item = heap[child].item
        place, child = child, 2 * child
    heap[place].priority = priority
    heap[place].item = item
    return first
