def export(*a, **k):
    pass
