cdef class Workspace:
    cdef void** newest

    cdef void* reserve(self, size_t size) except NULL
    cdef double* doubles(self, Py_ssize_t count) except NULL
    cdef int* ints(self, Py_ssize_t count) except NULL
    cdef double* copy(self, object values) except NULL
