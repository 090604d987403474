"""What the formulas raise in place of NaN."""


class GeometryError(ValueError):
    """The points or speeds given admit no answer, or none within the stated limits.

    Examples
    --------
    >>> import relativity
    >>> try:
    ...     relativity.ray_constant(1.0, 1.0, "r")
    ... except relativity.GeometryError as error:
    ...     print(error)
    Every radius must be finite and outside the horizon, r = 2 km.
    """
