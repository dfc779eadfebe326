################################################################################
# Reading the fields
################################################################################

locals {
  pattern = "^cron\\(0 (?P<hour>\\S+) (?P<day>\\S+) (?P<month>\\S+) (?P<weekday>\\S+) \\*\\)$"
  is_cron = can(regex(local.pattern, var.expression))
  cron = {
    for field, text in try(regex(local.pattern, var.expression), { hour = "0", day = "?", month = "*", weekday = "?" }) :
    field => upper(text)
  }

  fields = {
    hour    = { first = 0, last = 23, names = [] }
    day     = { first = 1, last = 31, names = [] }
    month   = { first = 1, last = 12, names = split(" ", "JAN FEB MAR APR MAY JUN JUL AUG SEP OCT NOV DEC") }
    weekday = { first = 1, last = 7, names = split(" ", "SUN MON TUE WED THU FRI SAT") }
  }
  # For each field, the number that each valid word stands for: "2", "02" or "FEB".
  numbers = {
    for name, field in local.fields : name => merge(
      { for number in range(field.first, field.last + 1) : tostring(number) => number },
      { for number in range(field.first, field.last + 1) : format("%02d", number) => number },
      { for index, word in field.names : word => index + 1 },
    )
  }

  # The forms with L and # pick one week of the month. What is left of them is read like any other field.
  # L is the month's last day, or Saturday as a weekday. SUNL, in either day field, is the last Sunday.
  is_last_day  = local.cron.day == "L"
  last_weekday = try(regex("^(\\w+)L$", local.cron.weekday)[0], regex("^([A-Z]{3})L$", local.cron.day)[0], null)
  nth_weekday  = try(regex("^(?P<weekday>\\w+)#(?P<week>[1-5])$", local.cron.weekday), null)
  plain_fields = merge(local.cron, {
    day     = can(regex("^([A-Z]{3})?L$", local.cron.day)) ? "*" : local.cron.day
    weekday = local.cron.weekday == "L" ? "SAT" : coalesce(local.last_weekday, try(local.nth_weekday.weekday, null), local.cron.weekday)
  })

  # Each item of a field's list as [from, to, step], any of which may be null: * or ?, 2, 2-6, 2/8, /8, 2-6/2.
  items = {
    for name, text in local.plain_fields : name => [
      for item in split(",", text == "?" ? "*" : text) :
      try(regex("^(?:\\*|(\\w+)(?:-(\\w+))?)(?:/([1-9]\\d?))?$", replace(item, "/^//", "*/")), null)
    ]
  }
  # The numbers that each item matches. A bad item matches none.
  matches = {
    for name, field in local.fields : name => [
      for item in local.items[name] : try(
        coalesce(item[2], 1) > field.last - field.first + 1 ? [] : range(
          local.numbers[name][coalesce(item[0], field.first)],
          local.numbers[name][coalesce(item[1], item[2] == null ? item[0] : null, field.last)] + 1,
          coalesce(item[2], 1),
        ),
        [],
      )
    ]
  }
  bad_fields = [for name, items in local.matches : name if anytrue([for numbers in items : length(numbers) == 0])]
  values     = { for name, items in local.matches : name => flatten(items) }
  hours      = [for hour in range(24) : hour if contains(local.values.hour, hour)]
}

################################################################################
# Finding the gaps
################################################################################

locals {
  # Which days of a month match depends only on its length and its first weekday, so they are listed once for each pair.
  days_by_shape = {
    for shape in local.is_cron ? setproduct(range(28, 32), range(7)) : [] : "${shape[0]} ${shape[1]}" => [
      for day in range(1, shape[0] + 1) : day if alltrue([
        contains(local.values.day, day),
        contains(local.values.weekday, (shape[1] + day - 1) % 7 + 1),
        !local.is_last_day || day == shape[0],
        local.last_weekday == null || day > shape[0] - 7,
        local.nth_weekday == null ? true : ceil(day / 7) == tonumber(local.nth_weekday.week),
      ])
    ]
  }

  # The calendar repeats after 28 years, so 29 hold every gap. Year 0 is 2024: a leap year, which began on a Monday.
  month_lengths = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
  days_before   = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334]
  calendar = flatten([
    for year in range(local.is_cron ? 29 : 0) : [
      for month in range(12) : {
        start  = year * 365 + local.days_before[month] + ceil((month < 2 ? year : year + 1) / 4)
        length = month == 1 && year % 4 == 0 ? 29 : local.month_lengths[month]
      } if contains(local.values.month, month + 1)
    ]
  ])
  months = [
    for month in local.calendar : { start = month.start, days = local.days_by_shape["${month.length} ${(month.start + 1) % 7}"] }
    if length(local.days_by_shape["${month.length} ${(month.start + 1) % 7}"]) > 0
  ]

  day_gaps = distinct(flatten([
    [for days in toset(local.months[*].days) : [for index, day in days : day - days[index - 1] if index > 0]],
    [
      for index, month in local.months :
      month.start + month.days[0] - local.months[index - 1].start - max(local.months[index - 1].days...) if index > 0
    ],
  ]))
  cron_gaps = length(local.day_gaps) == 0 || length(local.hours) == 0 ? [] : concat(
    [for index, hour in local.hours : hour - local.hours[index - 1] if index > 0],
    [for days in local.day_gaps : days * 24 + min(local.hours...) - max(local.hours...)],
  )
}
