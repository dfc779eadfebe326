plugin "terraform" {
  enabled = true
  preset  = "all"
}

# The example has no variables or outputs, and so no files for them.
rule "terraform_standard_module_structure" {
  enabled = false
}
