locals {
  # What each principal may do with each secret.
  secret_grants = {
    function = concat(
      [
        { arn = local.secret_arn, key = var.kms_key_arn, actions = ["DescribeSecret", "GetSecretValue", "ListSecretVersionIds", "PutSecretValue", "UpdateSecretVersionStage"] },
        { arn = aws_secretsmanager_secret.journal.arn, key = var.kms_key_arn, actions = ["GetSecretValue", "PutSecretValue"] },
      ],
      [for manager in var.manager[*] : { arn = manager.secret_arn, key = lookup(manager, "kms_key_arn", null), actions = ["GetSecretValue"] }],
    )
    read = [
      { arn = local.secret_arn, key = var.kms_key_arn, actions = ["DescribeSecret", "GetSecretValue"] },
    ]
    operate = [
      { arn = local.secret_arn, key = var.kms_key_arn, actions = ["GetSecretValue", "ListSecretVersionIds", "PutSecretValue", "RotateSecret", "CancelRotateSecret"] },
    ]
  }

  # The same as statements, with the use of each secret's key for that secret only.
  secret_statements = {
    for principal, grants in local.secret_grants : principal => concat(
      [for grant in grants : { Effect = "Allow", Action = formatlist("secretsmanager:%s", grant.actions), Resource = grant.arn }],
      [for grant in grants : {
        Effect   = "Allow"
        Action   = contains(grant.actions, "PutSecretValue") ? ["kms:Decrypt", "kms:GenerateDataKey"] : ["kms:Decrypt"]
        Resource = grant.key
        Condition = {
          StringEquals = { "kms:ViaService" = "secretsmanager.${split(":", grant.key)[3]}.amazonaws.com" }
          StringLike   = { "kms:EncryptionContext:SecretARN" = grant.arn }
        }
      } if grant.key != null],
    )
  }

  log_streams_arn = "${aws_cloudwatch_log_group.this.arn}:*"

  function_statements = concat(
    local.secret_statements.function,
    [{ Effect = "Allow", Action = ["logs:CreateLogStream", "logs:PutLogEvents"], Resource = local.log_streams_arn }],
    # Lambda needs these on every resource to attach a function to a VPC.
    [for vpc in var.vpc[*] : {
      Effect   = "Allow"
      Action   = formatlist("ec2:%s", ["AssignPrivateIpAddresses", "CreateNetworkInterface", "DeleteNetworkInterface", "DescribeNetworkInterfaces", "DescribeSubnets", "UnassignPrivateIpAddresses"])
      Resource = "*"
    }],
  )

  # IAM cannot narrow the actions that are allowed on "*".
  audit_statements = [
    { Effect = "Allow", Action = ["secretsmanager:DescribeSecret"], Resource = local.secret_arn },
    { Effect = "Allow", Action = ["lambda:GetFunctionConfiguration"], Resource = aws_lambda_function.this.arn },
    { Effect = "Allow", Action = ["logs:FilterLogEvents"], Resource = local.log_streams_arn },
    { Effect = "Allow", Action = ["secretsmanager:ListSecrets", "cloudtrail:LookupEvents"], Resource = "*" },
  ]

  operate_statements = concat(local.audit_statements, local.secret_statements.operate, [
    { Effect = "Allow", Action = ["lambda:InvokeFunction", "lambda:GetPolicy"], Resource = aws_lambda_function.this.arn },
    { Effect = "Allow", Action = ["events:DescribeRule"], Resource = aws_cloudwatch_event_rule.check.arn },
    { Effect = "Allow", Action = ["sns:GetTopicAttributes", "sns:ListSubscriptionsByTopic"], Resource = local.topic_arn },
    { Effect = "Allow", Action = ["events:ListRuleNamesByTarget", "cloudwatch:DescribeAlarmsForMetric", "cloudtrail:DescribeTrails", "cloudtrail:GetTrailStatus"], Resource = "*" },
  ])
}
