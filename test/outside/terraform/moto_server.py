"""moto on a free loopback port, with what Terraform's AWS provider needs of AWS and moto 5.2 lacks.

moto's own Lambda needs Docker. Here a function's zip is unpacked into the folder in argv, and each invocation is posted
to the URL in argv.
"""

import hashlib
import io
import json
import logging
import os
import sys
import time
import urllib.request
import zipfile

from moto.awslambda.exceptions import LambdaClientError
from moto.awslambda.models import LambdaBackend, LambdaFunction
from moto.secretsmanager.exceptions import SecretHasNoValueException, SecretNotFoundException
from moto.secretsmanager.models import FakeSecret, SecretsManagerBackend
from moto.server import ThreadedMotoServer

RUNNER_URL, FOLDER = sys.argv[1:]


def wraps(cls):
    """Replaces the method of the same name. The new one gets the old one as its first argument."""

    def replace(method):
        original = getattr(cls, method.__name__)
        setattr(cls, method.__name__, lambda *args, **named: method(original, *args, **named))

    return replace


@wraps(LambdaBackend)
def invoke(_original, self, function_name, qualifier, body, headers, response_headers):
    function = self.get_function(function_name)
    folder = os.path.join(FOLDER, hashlib.sha256(function.code_bytes).hexdigest() + function.function_name)
    if not os.path.exists(folder):
        zipfile.ZipFile(io.BytesIO(function.code_bytes)).extractall(folder)
    call = {"bundle": os.path.join(folder, "index.mjs"), "env": function.environment_vars, "event": json.loads(body)}
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    outcome = json.load(opener.open(RUNNER_URL, json.dumps(call).encode()))
    if "error" in outcome:
        response_headers["x-amz-function-error"] = "Unhandled"
        return json.dumps({"errorMessage": outcome["error"]})
    return json.dumps(outcome.get("result"))


@wraps(LambdaBackend)
def create_function(original, self, spec):
    """moto overwrites a function of the same name, and forgets LoggingConfig."""
    if any(function.function_name == spec["FunctionName"] for function in self.list_functions()):
        raise LambdaClientError("ResourceConflictException", f"Function already exist: {spec['FunctionName']}")
    function = original(self, spec)
    function.logging_config = spec.get("LoggingConfig")
    return function


@wraps(LambdaFunction)
def get_configuration(original, self, *args, **named):
    return {**original(self, *args, **named), "LoggingConfig": getattr(self, "logging_config", None)}


@wraps(SecretsManagerBackend)
def rotate_secret(original, self, secret_id, client_request_token, rotation_lambda_arn, rotation_rules, rotate_immediately):
    """moto knows only a schedule in days, forgets the function, crashes on an empty secret, and keeps AWSPENDING."""
    secret = self.secrets[secret_id]
    secret.rotation_requested = secret.rotation_enabled = True
    secret.rotation_lambda_arn = rotation_lambda_arn or secret.rotation_lambda_arn
    secret.rules = rotation_rules or secret.rules
    secret.next_rotation_date = int(time.time()) + 24 * 3600
    if not secret.versions and not rotate_immediately:
        return secret.to_short_dict()

    rotated_at, versions = secret.last_rotation_date, set(secret.versions)
    reply = original(self, secret_id, client_request_token, secret.rotation_lambda_arn, None, rotate_immediately)
    secret.remove_version_stages_from_old_versions(["AWSPENDING"])
    if not rotate_immediately:
        secret.last_rotation_date = rotated_at
        secret.versions = {id: version for id, version in secret.versions.items() if id in versions}
    return reply


@wraps(SecretsManagerBackend)
def get_secret_value(original, self, secret_id, version_id, version_stage):
    """moto words an empty secret as a missing one, and the function tells them apart by that."""
    try:
        return original(self, secret_id, version_id, version_stage)
    except SecretNotFoundException:
        if secret_id in self.secrets:
            raise SecretHasNoValueException(version_stage) from None
        raise


@wraps(FakeSecret)
def to_dict(original, self):
    return {**original(self), **({"RotationRules": self.rules} if self.rotation_requested else {})}


logging.getLogger("werkzeug").setLevel(logging.ERROR)
server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
server.start()
print(server.get_host_and_port()[1], flush=True)
sys.stdin.read()
