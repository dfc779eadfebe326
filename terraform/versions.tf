terraform {
  required_version = ">= 1.9" # a validation may refer to another variable

  required_providers {
    aws = {
      source  = "hashicorp/aws"
      version = ">= 6.0"
    }
  }
}
