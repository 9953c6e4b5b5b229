"""Resets the filter that reads `base_pose`. ekf_node ignores a looping bag until it is reset."""

from rclpy.exceptions import InvalidServiceNameException
from std_srvs.srv import Empty

from nf_localization.model import InputError
from nf_localization.nodes.common.site_node import SiteNode

_DELAY = 0.25
"""Seconds for the filter to empty its queues. One message from before the jump undoes a reset."""


class FilterReset:
    def __init__(self, node: SiteNode, service: str) -> None:
        self._logger, self._request = node.get_logger(), Empty.Request()
        try:
            self._client = node.create_client(Empty, service)
        except InvalidServiceNameException as error:
            raise InputError(f"reset_service must name a service, not {service!r}") from error
        self._timer = node.create_steady_timer(_DELAY, self._reset)
        self._timer.cancel()

    def reset_soon(self) -> None:
        self._timer.reset()

    def _reset(self) -> None:
        self._timer.cancel()
        if self._client.service_is_ready():
            self._client.call_async(self._request)
        else:
            name = self._client.srv_name
            self._logger.warning(f"time jumped back, but no filter offers {name}; restart yours")
