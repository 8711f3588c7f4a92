from sklearn_varpro._functionals._separable import Separable

class Loss:
    given_scale: float
    def __init__(self, f: Separable) -> None: ...
