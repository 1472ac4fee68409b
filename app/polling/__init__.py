"""Answers a poll (a gateway's request for setpoints), and logs it as a run: the decision with its inputs."""
