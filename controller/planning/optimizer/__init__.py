"""Spends a budget of shed hours where they take most off the bill.

It sheds when the chance that this demand interval sets the bill is worth more than an hour costs. An hour costs more
the fewer are left for the days that remain, so some are still there when the peak comes. It sees only a `QuarterTable`
of what is known, and keeps nothing between calls, so a restart loses nothing.

    daily      constraints, recent_days, shed_response, load_model, weather, reach, coming_peaks  ->  daily_model
    each time  current_load, peak_value, budget  ->  decision  ->  plan
"""
