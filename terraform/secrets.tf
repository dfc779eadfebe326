# Neither secret has an aws_secretsmanager_secret_version, so the provider never reads or writes a token.
#
# Every other resource is created after the secret. A second instance with the same `secret_name`, as after a renamed
# block, then fails before it has made anything.

data "aws_region" "current" {}

locals {
  secret_arn    = var.create_secret ? aws_secretsmanager_secret.token[0].arn : var.secret_arn
  creates_token = var.manager != null && var.token_scope != null
  # Not from a data source, which `depends_on` on the module would leave unknown in the plan of any change.
  account = split(":", aws_secretsmanager_secret.journal.arn)[4]
}

resource "aws_secretsmanager_secret" "token" {
  count = var.create_secret ? 1 : 0

  name                    = var.secret_name
  description             = local.creates_token ? "Enkryptify API token. Its rotation function creates the first one." : "Enkryptify API token. Store the first one with `enkryptify-rotator import`."
  kms_key_id              = var.kms_key_arn
  recovery_window_in_days = var.recovery_window_in_days
  tags                    = var.tags

  lifecycle {
    # A new name would replace the secret with an empty one. It fails the plan instead.
    ignore_changes = [name]

    postcondition {
      condition     = self.name == var.secret_name
      error_message = "secret_name cannot change from ${self.name}, as a secret cannot be renamed. Add a second instance with the new name, move the consumers to it, and then remove this one."
    }
  }
}

data "aws_caller_identity" "current" {
  count = var.create_secret ? 0 : 1
}

data "aws_secretsmanager_secret" "existing" {
  count = var.create_secret ? 0 : 1

  arn = var.secret_arn

  lifecycle {
    precondition {
      condition     = strcontains(var.secret_arn, ":${data.aws_region.current.region}:${data.aws_caller_identity.current[0].account_id}:")
      error_message = "secret_arn must be in the provider's account and region, because a secret and its rotation function are deployed together."
    }
    postcondition {
      # A key that the secret names by its alias cannot be compared.
      condition = self.kms_key_id == "" || endswith(self.kms_key_id, "alias/aws/secretsmanager") || try(
        endswith(var.kms_key_arn, strcontains(self.kms_key_id, "alias/") ? "" : self.kms_key_id), false
      )
      error_message = "kms_key_arn must be the ARN of the secret's own key, ${self.kms_key_id}."
    }
  }
}

data "aws_secretsmanager_secret_rotation" "existing" {
  count = var.create_secret ? 0 : 1

  secret_id = data.aws_secretsmanager_secret.existing[0].arn

  lifecycle {
    postcondition {
      condition     = self.rotation_enabled ? endswith(self.rotation_lambda_arn, ":function:${var.name}") : true
      error_message = "secret_arn is already rotated by ${self.rotation_lambda_arn}, and a secret can have one schedule. Switch that rotation off first."
    }
  }
}

resource "aws_secretsmanager_secret" "journal" {
  name_prefix             = "${var.name}-Journal-"
  description             = "Journal of an Enkryptify token rotation. It holds live tokens. Do not edit."
  kms_key_id              = var.kms_key_arn
  recovery_window_in_days = var.recovery_window_in_days
  tags                    = var.tags

  depends_on = [aws_secretsmanager_secret.token, data.aws_secretsmanager_secret_rotation.existing]

  lifecycle {
    ignore_changes = [name_prefix] # a new `name` must not replace it

    precondition {
      condition     = try(split(":", var.kms_key_arn)[3] == data.aws_region.current.region, true)
      error_message = "kms_key_arn must be in the provider's region, because a secret can use only a key in its own region."
    }
  }
}

# The journal names the tokens to rotate and revoke, so only the function may write it.
resource "aws_secretsmanager_secret_policy" "journal" {
  secret_arn = aws_secretsmanager_secret.journal.arn
  policy = jsonencode({
    Version = "2012-10-17"
    Statement = [{
      Effect    = "Deny"
      Principal = { AWS = "*" }
      Action    = ["secretsmanager:PutSecretValue", "secretsmanager:UpdateSecretVersionStage"]
      Resource  = aws_secretsmanager_secret.journal.arn
      Condition = { ArnNotEquals = { "aws:PrincipalArn" = aws_iam_role.this.arn } }
    }]
  })
}
