"""The studies that zero cells leave without any information on a ratio."""

from netmetabin.network.registry import Registry


def drop_without_events(registry: Registry) -> Registry:
    return registry.drop(registry.study_total(registry.event) == 0, "no events in the study")


def drop_uninformative(registry: Registry) -> Registry:
    """Without the studies in which nobody, or everybody, had the event."""
    registry = drop_without_events(registry)
    everybody = registry.study_total(registry.nonevent) == 0
    return registry.drop(everybody, "everyone in the study had the event")
