from refgov_ros.nodes.base import LoopNode


class ViewerNode(LoopNode):
    def __init__(self, *a):
        super().__init__("viewer")
