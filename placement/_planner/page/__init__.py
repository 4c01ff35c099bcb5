"""The planner's web page.

Bokeh draws the map and the route plot. Its connection also carries the user's commands to the
server, and the HTML of the panels back to the browser.
"""
