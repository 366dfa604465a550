from cupy._machine import machine


class MemoryPool:
    def free_bytes(self):
        return machine.pool_free

    def used_bytes(self):
        return machine.pool_used

    def get_limit(self):
        return machine.pool_limit


def get_default_memory_pool():
    return MemoryPool()
