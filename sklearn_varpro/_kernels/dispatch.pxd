from sklearn_varpro._kernels.table cimport Kernels

cdef Kernels simd
