"""Spends a budget of shed hours where they take most off the bill.

Once a day, `daily_model` learns from recent days and draws scenarios for the rest of the billing period. Every few
minutes, `decide` compares what a shed would save in them with what its hours could earn later. Both see only a
`QuarterTable` of what is known, and keep nothing between calls, so a restart loses nothing.

    daily      constraints, recent_days, shed_response, future_scenarios, peak_scenarios, prefilter  ->  daily_model
    each time  current_load, today_scenarios, budget, peak_forecast  ->  mode_choice  ->  decision  ->  plan
"""
