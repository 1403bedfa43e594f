"""The page. Panel serves it, Bokeh draws its plots, and each tab subscribes to the one `Lab`."""
