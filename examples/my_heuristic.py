"""Try it: dlnc-exact compare instances/u24.json --heuristic examples/my_heuristic.py:pack"""


def pack(instance, q):
    """Put each packet into the first coded packet that holds nothing wanted together with it."""
    groups = [set() for _ in range(instance.packets)]
    for k in range(instance.packets):
        conflicts = {j for want in instance.wants if k in want for j in want}
        next(group for group in groups if not group & conflicts).add(k)
    return [[int(k in group) for k in range(instance.packets)] for group in groups if group]
