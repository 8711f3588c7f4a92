# In the order of `sklearn_varpro._status.STATUSES`, which names and explains them.
cdef enum Status:
    CONVERGED
    MAX_ITER
    STALLED
    CANCELLING_TERMS
    UNIDENTIFIABLE
    INTERPOLATING
    INVALID_START
    TOO_FEW_SAMPLES
    INVALID_DATA
