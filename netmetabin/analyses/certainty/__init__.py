"""How far each estimate can be trusted."""
