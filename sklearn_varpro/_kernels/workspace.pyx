"""Scratch memory that lives exactly as long as the object that asked for it."""

from libc.stdlib cimport free
from posix.stdlib cimport posix_memalign

cdef enum:
    CACHE_LINE = 64


cdef class Workspace:
    """Base of the compiled classes: they reserve all they need before their loops start.

    Buffers are uninitialised and aligned to a cache line. Each begins with a link to the one
    before, which is all the bookkeeping there is.
    """

    def __dealloc__(self):
        cdef void** buffer
        while self.newest:
            buffer = self.newest
            self.newest = <void**> buffer[0]
            free(buffer)

    cdef void* reserve(self, size_t size) except NULL:
        cdef void** buffer
        if posix_memalign(<void**> &buffer, CACHE_LINE, CACHE_LINE + size):
            raise MemoryError(f"Cannot allocate {size} bytes of work space.")
        buffer[0] = self.newest
        self.newest = buffer
        return <char*> buffer + CACHE_LINE

    cdef double* doubles(self, Py_ssize_t count) except NULL:
        return <double*> self.reserve(count * sizeof(double))

    cdef int* ints(self, Py_ssize_t count) except NULL:
        return <int*> self.reserve(count * sizeof(int))

    cdef double* copy(self, object values) except NULL:
        cdef double* out = self.doubles(len(values))
        cdef Py_ssize_t i
        for i in range(len(values)):
            out[i] = values[i]
        return out
