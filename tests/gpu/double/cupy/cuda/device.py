from cupy._machine import machine


class Device:
    """It can be compared, but not hashed."""

    def __init__(self, device=None):
        if device is None:
            machine.need_driver()
        self._id = machine.current_device if device is None else int(device)
        self._earlier = []

    id = property(lambda self: self._id)

    @property
    def mem_info(self):
        machine.need_driver()
        return machine.free_memory, 2**35

    def __int__(self):
        return self.id

    def __eq__(self, other):
        return isinstance(other, Device) and self.id == other.id

    def __enter__(self):
        machine.need_driver()
        self._earlier.append(machine.current_device)
        machine.current_device = self.id
        return self

    def __exit__(self, *error):
        machine.current_device = self._earlier.pop()
