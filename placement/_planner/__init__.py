"""The interactive planner, in which the user edits a layout and sees its accuracy change.

`plan.Plan` holds the user's work and needs no browser. The `page` package shows a `Plan` in the
browser and passes the user's commands to it.
"""
