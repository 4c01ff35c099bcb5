"""Maps and charts: the data that they show, and the code that draws them with matplotlib."""
