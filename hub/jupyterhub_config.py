"""A JupyterHub to try fabcv's lessons on your own machine. It is not for a real class.

    mkdir trial && cd trial && jupyterhub -f ../hub/jupyterhub_config.py

It listens on loopback alone. The first start writes a random password for each user to
passwords.json. Every server runs as you, so the users are not isolated from each other.
"""

import json
import os
import secrets
import subprocess
import sys
from pathlib import Path

from jupyterhub.auth import Authenticator

c = get_config()  # noqa: F821  (JupyterHub supplies it)

USERS = ("student1", "student2")
PORT = int(os.environ.get("FABCV_HUB_PORT", "8000"))
PROGRAMS = Path(sys.executable).parent
PASSWORDS = Path("passwords.json").absolute()

if not PASSWORDS.exists():
    PASSWORDS.touch(mode=0o600)
    PASSWORDS.write_text(json.dumps({user: secrets.token_urlsafe(12) for user in USERS}))


class PasswordFile(Authenticator):
    async def authenticate(self, handler, data):
        password = json.loads(PASSWORDS.read_text()).get(data["username"])
        if password and secrets.compare_digest(password.encode(), data["password"].encode()):
            return data["username"]
        return None


def hand_out_notebooks(spawner):
    subprocess.run([sys.executable, "-m", "fabcv", "notebooks", spawner.home_dir], check=True)


c.JupyterHub.authenticator_class = PasswordFile
c.Authenticator.allowed_users = set(USERS)

c.JupyterHub.bind_url = f"http://127.0.0.1:{PORT}"
c.JupyterHub.hub_bind_url = f"http://127.0.0.1:{PORT + 1}"
c.ConfigurableHTTPProxy.api_url = f"http://127.0.0.1:{PORT + 2}"
c.ConfigurableHTTPProxy.command = [str(PROGRAMS / "configurable-http-proxy")]

c.JupyterHub.spawner_class = "simple"
c.SimpleLocalProcessSpawner.home_dir_template = str(Path("homes/{username}").absolute())
c.Spawner.pre_spawn_hook = hand_out_notebooks
c.Spawner.ip = "127.0.0.1"
c.Spawner.http_timeout = 120
c.Spawner.cmd = [str(PROGRAMS / "jupyterhub-singleuser")]
c.Spawner.args = ["--allow-root"] if os.geteuid() == 0 else []
# One core each. fabcv takes no more threads than BLAS is allowed.
c.Spawner.environment = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "PATH": f"{PROGRAMS}{os.pathsep}{os.environ['PATH']}",
}
