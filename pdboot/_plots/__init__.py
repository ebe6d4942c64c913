"""Pictures of a record. Matplotlib is imported only when one is drawn.

A `Request` holds the checked arguments. An `Arrangement` says which kind is drawn, and which
levels of the labels go along the axes, to colours and to panels. Each kind then draws one `Panel`.
"""
