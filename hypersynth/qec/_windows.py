def plan_windows(dem, options):
    return None
