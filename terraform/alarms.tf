locals {
  topic_arn = var.create_alarm_topic ? aws_sns_topic.alarms[0].arn : var.alarm_topic_arn

  run_doctor = "Run `enkryptify-rotator doctor ${local.secret_arn}`"
  reissue    = " If a token with a manager was revoked or has expired, and should work again, `enkryptify-rotator rotate ${local.secret_arn} --reissue` replaces it."

  alarm_defaults = {
    comparison = "GreaterThanOrEqualToThreshold"
    statistic  = "Minimum"
    periods    = 2        # so that a check in the middle of a rotation pages nobody
    missing    = "ignore" # a check that cannot reach Enkryptify reports no value
  }

  alarms = {
    RotationFailed = merge(local.alarm_defaults, {
      metric    = "RotationFailed"
      statistic = "Sum"
      periods   = 1
      # With notify_on_recovery the check reports 0 when the failure is over, and only that clears the alarm.
      missing     = var.notify_on_recovery ? "ignore" : "notBreaching"
      description = "The rotation of an Enkryptify token failed in a way that retries cannot fix, or has been stuck for 15 minutes. ${local.run_doctor} to see the cause and what to do."
    })
    TokenDead = merge(local.alarm_defaults, {
      metric      = "TokenDead"
      description = "The secret holds no working Enkryptify token, so its consumers are failing. Run `enkryptify-rotator recover ${local.secret_arn}`, which restores a live token from the journal or an earlier version of the secret, and says what to do if there is none.${var.manager == null ? "" : local.reissue}"
    })
    TokenExpiring = merge(local.alarm_defaults, {
      metric      = "TokenExpiring"
      description = "An Enkryptify token will expire before its next rotation, or Enkryptify refused to renew it. ${local.run_doctor} to see the cause and what to do."
    })
    RotationOverdue = merge(local.alarm_defaults, {
      metric      = "RotationOverdue"
      periods     = 3
      description = "The rotation of an Enkryptify token is overdue, stuck or turned off, or cannot go ahead: the secret holds the wrong token, the manager is unusable, or the journal is gone. ${local.run_doctor} to see the cause and what to do."
    })
    CheckSilent = {
      metric      = "Heartbeat"
      comparison  = "LessThanThreshold"
      statistic   = "Sum"
      periods     = 3
      missing     = "breaching"
      description = "The five-minute check of an Enkryptify token has stopped reporting, so a dead token would not be noticed or recovered. ${local.run_doctor}, read the function's log, and make sure that its EventBridge rule is enabled."
    }
  }
}

resource "aws_cloudwatch_metric_alarm" "this" {
  for_each = local.alarms

  alarm_name          = "${var.name}-${each.key}"
  alarm_description   = each.value.description
  namespace           = "EnkryptifyRotator"
  metric_name         = each.value.metric
  dimensions          = { Secret = local.secret_arn }
  statistic           = each.value.statistic
  period              = 300
  comparison_operator = each.value.comparison
  threshold           = 1
  evaluation_periods  = each.value.periods
  treat_missing_data  = each.value.missing
  alarm_actions       = [local.topic_arn]
  ok_actions          = var.notify_on_recovery ? [local.topic_arn] : []
  tags                = var.tags

  # Switching rotation on reports the first heartbeat. An earlier CheckSilent would fire at once.
  depends_on = [aws_secretsmanager_secret_rotation.this, aws_cloudwatch_event_target.check, aws_lambda_permission.check]
}

resource "aws_sns_topic" "alarms" {
  count = var.create_alarm_topic ? 1 : 0

  name_prefix       = "${var.name}-"
  kms_master_key_id = var.alarm_topic_kms_key_arn
  tags              = var.tags

  depends_on = [aws_secretsmanager_secret.journal]

  lifecycle {
    ignore_changes = [name_prefix] # a new topic would lose its confirmed subscribers

    precondition {
      condition     = try(split(":", var.alarm_topic_kms_key_arn)[3] == data.aws_region.current.region, true)
      error_message = "alarm_topic_kms_key_arn must be in the provider's region, because a topic can use only a key in its own region."
    }
  }
}

resource "aws_sns_topic_policy" "alarms" {
  count = var.create_alarm_topic ? 1 : 0

  arn = local.topic_arn
  policy = jsonencode({
    Version = "2012-10-17"
    Statement = [
      {
        Sid       = "OnlyOverTls"
        Effect    = "Deny"
        Principal = "*"
        Action    = "sns:Publish"
        Resource  = local.topic_arn
        Condition = { Bool = { "aws:SecureTransport" = "false" } }
      },
      {
        Sid       = "Alarms"
        Effect    = "Allow"
        Principal = { Service = "cloudwatch.amazonaws.com" }
        Action    = "sns:Publish"
        Resource  = local.topic_arn
        Condition = { StringEquals = { "aws:SourceAccount" = local.account } }
      },
    ]
  })
}

resource "aws_sns_topic_subscription" "email" {
  count = var.alarm_email == null ? 0 : 1

  topic_arn = local.topic_arn
  protocol  = "email"
  endpoint  = var.alarm_email

  # Subscribing an address again takes over its subscription. A second instance of this name fails at the function.
  depends_on = [aws_lambda_function.this]
}
