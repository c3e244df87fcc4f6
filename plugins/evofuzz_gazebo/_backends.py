"""Chooses a back end. Each is imported only here, as they need the optional libraries."""

from evofuzz import PlantFault
from evofuzz_gazebo._config import GazeboConfig
from evofuzz_gazebo._link import Link


def open_link(config: GazeboConfig) -> Link:
    from evofuzz_gazebo._classic import ClassicLink, NoMaster

    tried = ""
    if config.backend != "modern":
        try:
            return _opened(ClassicLink(config))
        except NoMaster as error:
            if config.backend == "classic":
                raise
            tried = f" Classic was tried first: {error}"

    from evofuzz_gazebo._modern import ModernLink

    try:
        return _opened(ModernLink(config))
    except PlantFault as error:
        raise PlantFault(f"{error}{tried}") from None


def _opened(link: Link) -> Link:
    try:
        link.open()
    except BaseException:
        link.close()
        raise
    return link
