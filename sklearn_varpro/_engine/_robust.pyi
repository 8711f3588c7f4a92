from sklearn_varpro._engine._loss import Loss
from sklearn_varpro._functionals._separable import Separable

class Robust(Loss):
    def __init__(self, f: Separable, name: str) -> None: ...
