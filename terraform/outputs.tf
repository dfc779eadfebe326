output "secret_arn" {
  description = "The secret that holds the token. With `wait_for_token`, whatever uses this waits for the token"
  value       = local.secret_arn
  depends_on  = [aws_lambda_invocation.first_token]
}

output "as_manager" {
  description = "What to give another instance as its `manager`"
  value       = { secret_arn = local.secret_arn, kms_key_arn = var.kms_key_arn }
  depends_on  = [aws_lambda_invocation.first_token]
}

output "read_policy_json" {
  description = "An IAM policy for a consumer: it reads the token, and not the journal"
  value       = jsonencode({ Version = "2012-10-17", Statement = local.secret_statements.read })
}

output "audit_policy_json" {
  description = "An IAM policy for `status`, `report` and `audit`. It reads no token and invokes nothing"
  value       = jsonencode({ Version = "2012-10-17", Statement = local.audit_statements })
}

output "operate_policy_json" {
  description = "An IAM policy for all the commands on this secret. It can read, replace and revoke the token"
  value       = jsonencode({ Version = "2012-10-17", Statement = local.operate_statements })
}

output "journal_secret_arn" {
  description = "The journal, a second secret in which the function records each rotation. It holds tokens"
  value       = aws_secretsmanager_secret.journal.arn
}

output "lambda_function_arn" {
  description = "The rotation function"
  value       = aws_lambda_function.this.arn
}

output "lambda_role_arn" {
  description = "The function's role, for the policies of a manager or a key in another account"
  value       = aws_iam_role.this.arn
}

output "cloudwatch_log_group_name" {
  description = "The function's log, which holds the audit records. A destroy keeps it"
  value       = aws_cloudwatch_log_group.this.name
}

output "alarm_topic_arn" {
  description = "The topic that the alarms notify"
  value       = local.topic_arn
}

output "alarm_arns" {
  description = "The five alarms, by name"
  value       = { for name, alarm in aws_cloudwatch_metric_alarm.this : name => alarm.arn }
}
