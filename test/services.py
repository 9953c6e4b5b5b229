"""Calls a node's services."""


def call(ros, kind, name, **request):
    """DDS drops an answer if the node has not found the client yet, so this may ask again."""
    client = ros.node.create_client(kind, name)
    ros.wait_until(client.service_is_ready)
    answers = []

    def is_answered():
        answers.append(client.call_async(kind.Request(**request)))
        ros.executor.spin_until_future_complete(answers[-1], timeout_sec=0.5)
        return any(answer.done() for answer in answers)

    ros.wait_until(is_answered)
    ros.node.destroy_client(client)
    return next(answer for answer in answers if answer.done()).result()
