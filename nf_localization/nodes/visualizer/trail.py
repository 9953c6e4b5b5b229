"""A path of bounded length."""

from collections import deque
from collections.abc import Iterator

from geometry_msgs.msg import Point

MOST_POINTS = 500


class Trail:
    """The last `duration` seconds, thinned to `MOST_POINTS`, and broken at pauses over `gap`."""

    def __init__(self, duration: float, gap: float) -> None:
        self._duration, self._step = duration, duration / MOST_POINTS
        self._gap = gap + self._step
        self._points: deque[tuple[float, Point]] = deque(maxlen=MOST_POINTS)

    def add(self, time: float, point: Point) -> None:
        points = self._points
        if points and time <= points[-1][0]:
            return
        # The newest point is always there, but stays only once it is a step from the one before.
        if len(points) > 1 and points[-1][0] - points[-2][0] < self._step:
            points.pop()
        points.append((time, point))
        while points[0][0] < time - self._duration:
            points.popleft()

    def clear(self) -> None:
        self._points.clear()

    def stretches(self) -> Iterator[list[Point]]:
        """The unbroken parts that have two points or more."""
        stretch: list[Point] = []
        last = 0.0
        for time, point in self._points:
            if time - last > self._gap:
                yield from [stretch] if len(stretch) > 1 else []
                stretch = []
            stretch.append(point)
            last = time
        yield from [stretch] if len(stretch) > 1 else []
