from cupy._machine import machine

__all__ = ["getDeviceProperties"]


def getDeviceProperties(device, /):
    machine.need_driver()
    return {"name": b"double"}
