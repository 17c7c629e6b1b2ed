"""commands.py image|compose|kubernetes BINARY FOLDER

Runs the commands of a deployment as plain processes: each must become ready, and stop cleanly. The image's and
Compose's must also carry a call. scripts/check-deploy runs this as root, in namespaces of its own.
"""

import glob
import json
import os
import re
import secrets
import shlex
import shutil
import subprocess
import sys
import time
import tomllib
import urllib.request
from dataclasses import dataclass
from pathlib import Path

import yaml

DEPLOY = Path(__file__).resolve().parents[1]
HOST = "127.0.0.10"
PASSWORD = secrets.token_hex(16)
CONFIG = "/etc/mcx/mcx.toml"
USER = {"user": 10001, "group": 10001, "extra_groups": []}
# What a stop takes beyond [shutdown] drain_s.
STOP_S = 6


@dataclass
class Node:
    name: str
    command: list
    env: dict
    config: str
    probe: list
    grace_s: int


def require(condition, complaint):
    if not condition:
        sys.exit(complaint)


def image():
    text = (DEPLOY / "Dockerfile").read_text()

    def words(instruction):
        return json.loads(re.search(rf"^{instruction} .*?(\[.*\])$", text, re.M)[1])

    config = (DEPLOY / "container/mcx.toml").read_text()
    return [Node("image", words("ENTRYPOINT"), {}, config, words("HEALTHCHECK"), 10)]


def compose():
    text = (DEPLOY / "compose/compose.yaml").read_text()
    require(not re.search(r"MCX_DB_PASSWORD(?!:\?|=)", text), "the password is not demanded")
    given = {"MCX_ADDRESS": HOST, "MCX_DB_PASSWORD": PASSWORD}
    text = re.sub(r"\$\{(\w+)(?::-([^}]*)|:\?[^}]*)?\}", lambda m: m[2] or given[m[1]], text)
    services = yaml.safe_load(text)["services"]
    postgres = services.pop("postgres")
    start_postgres(postgres["environment"], postgres["ports"][0].split(":")[1])
    nodes = []
    for name, service in services.items():
        require(service["network_mode"] == "host", f"{name} is not on the host's network")
        mounts = {volume.split(":")[1]: volume.split(":")[0] for volume in service["volumes"]}
        config = (DEPLOY / "compose" / mounts[CONFIG]).read_text()
        command = service["entrypoint"] + shlex.split(service["command"])
        probe, grace = service["healthcheck"]["test"][1:], int(service["stop_grace_period"].removesuffix("s"))
        nodes.append(Node(name, command, service["environment"], config, probe, grace))
    return nodes


def kubernetes():
    built = subprocess.check_output(["kubectl", "kustomize", DEPLOY / "kubernetes"])
    objects = {(one["kind"], one["metadata"]["name"]): one for one in yaml.safe_load_all(built)}
    postgres = objects.pop(("StatefulSet", "postgres"))["spec"]["template"]["spec"]["containers"][0]
    start_postgres(environment(postgres, {}), objects["Service", "postgres"]["spec"]["ports"][0]["port"])
    Path("hosts").write_text("127.0.0.1 localhost postgres\n")
    subprocess.check_call(["mount", "--bind", "hosts", "/etc/hosts"])
    nodes = []
    for (_, name), one in objects.items():
        if "template" not in one.get("spec", {}):
            continue
        spec, pod = one["spec"], one["spec"]["template"]["spec"]
        (container,) = pod["containers"]
        (source,) = (volume["configMap"]["name"] for volume in pod["volumes"] if "configMap" in volume)
        config = objects["ConfigMap", source]["data"]["mcx.toml"]
        first = spec.get("ordinals", {}).get("start", 0)
        for index in range(first, first + spec.get("replicas", 1)):
            address = HOST if pod.get("hostNetwork") else f"127.0.1.{len(nodes) + 1}"
            fields = {"status.podIP": address, "status.hostIP": HOST}
            fields["metadata.labels['apps.kubernetes.io/pod-index']"] = str(index)
            env = environment(container, fields)
            command = [re.sub(r"\$\((\w+)\)", lambda m: env[m[1]], w) for w in container["command"] + container["args"]]
            probes = [container[kind]["httpGet"] for kind in ("livenessProbe", "readinessProbe")]
            urls = [f"http://{address}:{probe['port']}{probe['path']}" for probe in probes]
            nodes.append(Node(f"{name}-{index}", command, env, config, urls, pod["terminationGracePeriodSeconds"]))
    return nodes


def environment(container, fields):
    def value(source):
        if "fieldRef" in source:
            return fields[source["fieldRef"]["fieldPath"]]
        require(source["secretKeyRef"] == {"name": "database", "key": "password"}, f"nobody makes {source}")
        return PASSWORD

    return {one["name"]: one.get("value") or value(one["valueFrom"]) for one in container["env"]}


def private_folder(name):
    os.mkdir(name, 0o700)
    os.chown(name, USER["user"], USER["group"])
    return Path(name).resolve()


def start_postgres(env, port):
    """As its image does: a user with a password, and a database of the same name."""
    programs, user = Path(max(glob.glob("/usr/lib/postgresql/*/bin/initdb"))).parent, env["POSTGRES_USER"]
    Path("password").write_text(env["POSTGRES_PASSWORD"])
    os.mkdir("postgres")
    shutil.chown("postgres", "nobody")
    own = {"PATH": f"{programs}:/bin", "PGPASSWORD": env["POSTGRES_PASSWORD"]}
    for command in (
        f"initdb -D postgres -U {user} -A scram-sha-256 --pwfile password -E UTF8 --no-locale --no-sync",
        f"pg_ctl start -D postgres -l postgres/log -o '-p {port} -h 127.0.0.1 -k \"\" -F'",
        f"createdb -h 127.0.0.1 -p {port} -U {user} {user}",
    ):
        subprocess.check_call(shlex.split(command), env=own, user="nobody", stdout=subprocess.DEVNULL)


def start(node):
    drain = tomllib.loads(node.config).get("shutdown", {}).get("drain_s", 0)
    require(node.grace_s >= drain + STOP_S, f"{node.name} would be killed while it drains")
    config = Path(f"{node.name}.toml").resolve()
    config.write_text(node.config)
    command = [word.replace(CONFIG, str(config)) for word in node.command]
    env = {"PATH": os.environ["PATH"], "RUST_LOG": "warn", **node.env}
    return subprocess.Popen(command, env=env, cwd=private_folder(node.name), stdout=subprocess.DEVNULL, **USER)


def is_ready(node):
    if not node.probe[0].startswith("http://"):
        return subprocess.run(node.probe, capture_output=True).returncode == 0
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        return all(direct.open(url, timeout=3).status == 200 for url in node.probe)
    except OSError:
        return False


def run(nodes, has_call):
    running = [(node, start(node)) for node in nodes]
    deadline = time.monotonic() + 60
    for node in nodes:
        pixit = Path(node.name, "pixit.toml")
        while not (pixit.exists() and is_ready(node)):
            for one, process in running:
                require(process.poll() is None, f"{one.name} has ended with {process.returncode}")
            require(time.monotonic() < deadline, f"{node.name} has not become ready")
            time.sleep(0.1)
    if has_call:
        subprocess.check_call(["mcx", "conformance", "--pixit", pixit, "--case", "mcptt/group-call-automatic"])
    for node, process in running:
        process.terminate()
    for node, process in running:
        require(process.wait(node.grace_s) == 0, f"{node.name} has stopped with {process.returncode}")
        require(not is_ready(node), f"the probe of {node.name} passes without it")


def main(kind, binary, folder):
    require(os.getpid() == 1, "run scripts/check-deploy")
    os.umask(0o022)
    # It goes with the namespaces, as every process does.
    subprocess.check_call(["mount", "-t", "tmpfs", "-o", "mode=755", "tmpfs", folder])
    os.chdir(folder)
    # Copies, because the image's user may not enter the checkout.
    os.mkdir("bin")
    shutil.copyfile(binary, "bin/mcx")
    os.chmod("bin/mcx", 0o755)
    for script in DEPLOY.glob("container/mcx-*"):
        shutil.copy(script, "bin")
    os.environ["PATH"] = f"{folder}/bin:{os.environ['PATH']}"
    nodes = {"image": image, "compose": compose, "kubernetes": kubernetes}[kind]()
    # Nothing here stands in for a pod's hostPort.
    run(nodes, has_call=kind != "kubernetes")


if __name__ == "__main__":
    main(*sys.argv[1:])
