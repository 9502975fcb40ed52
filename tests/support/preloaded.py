"""What the fork server of `tests.support.forked` loads once. It opens no database."""

from api.app import create_app
from api.settings import Settings
from engine.dynamics.loop import advance
from engine.linalg import warm_up

create_app(Settings.model_construct())
warm_up()
advance.compile()
