module "manager" {
  source = "../"

  name        = "enkryptify-manager"
  secret_name = "enkryptify/manager"
  workspace   = "acme"
  alarm_email = "on-call@example.com"
}

module "app" {
  source = "../"
  for_each = {
    web  = "3f2b8c1e-5d47-4a09-9c6e-7b1a2d3e4f50"
    jobs = "9a1d6c20-7e3b-4f58-8c41-2b5e0d7f6a93"
  }

  name               = "enkryptify-${each.key}"
  secret_name        = "enkryptify/${each.key}"
  workspace          = "acme"
  manager            = module.manager.as_manager
  token_name         = each.key
  token_permission   = "read"
  token_scope        = { environments = [each.value] }
  strategy           = "alternating"
  create_alarm_topic = false
  alarm_topic_arn    = module.manager.alarm_topic_arn
}
