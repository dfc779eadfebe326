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
  # The same in numbers, with no null among them. A bad item is null as a whole.
  ranges = {
    for name, field in local.fields : name => [
      for item in local.items[name] : try({
        from = local.numbers[name][coalesce(item[0], field.first)]
        to   = local.numbers[name][coalesce(item[1], item[2] == null ? item[0] : null, field.last)]
        step = tonumber(coalesce(item[2], 1))
        size = field.last - field.first + 1
      }, null)
    ]
  }
  # The numbers that each item matches, or none if it is bad. A range of weekdays may wrap, as in FRI-MON.
  matches = {
    for name, field in local.fields : name => [
      for item in local.ranges[name] : try([
        for number in range(item.from, item.to + (name == "weekday" && item.to < item.from ? 7 : 0) + 1, item.step) :
        number > field.last ? number - item.size : number if item.step <= item.size
      ], [])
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
  # Lists to index, since a function call inside the loops below would slow every plan.
  listed_days       = [for day in range(1, 32) : day if contains(local.values.day, day)]
  listed_months     = [for month in range(12) : month if contains(local.values.month, month + 1)]
  is_listed_weekday = [for weekday in range(1, 8) : contains(local.values.weekday, weekday)]

  # For a month of 28, 29, 30 and 31 days, the days that are left by L and #.
  days_by_length = [
    for length in range(28, 32) : [
      for day in local.listed_days : day if day <= length && (
        local.is_last_day ? day == length :
        local.last_weekday != null ? day > length - 7 :
        local.nth_weekday != null ? ceil(day / 7) == tonumber(local.nth_weekday.week) : true
      )
    ]
  ]
  # Which of those match depends only on the month's first weekday. So there are 28 kinds of month.
  days_by_kind = [
    for kind in range(local.is_cron ? 28 : 0) :
    [for day in local.days_by_length[floor(kind / 7)] : day if local.is_listed_weekday[(kind + day - 1) % 7]]
  ]
  kinds_of_month = [
    for days in local.days_by_kind : {
      first = try(min(days...), 0)
      last  = try(max(days...), 0)
      gaps  = distinct([for index, day in days : day - days[index - 1] if index > 0])
    }
  ]

  # The calendar repeats after 28 years, so 29 hold every gap. Year 0 is 2024: a leap year, which began on a Monday.
  month_lengths = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
  days_before   = [0, 31, 59, 90, 120, 151, 181, 212, 243, 273, 304, 334]
  calendar = flatten([
    for year in range(local.is_cron ? 29 : 0) : [
      for month in local.listed_months : {
        start  = year * 365 + local.days_before[month] + ceil((month < 2 ? year : year + 1) / 4)
        length = month == 1 && year % 4 == 0 ? 29 : local.month_lengths[month]
      }
    ]
  ])
  all_months = [for month in local.calendar : { start = month.start, kind = (month.length - 28) * 7 + (month.start + 1) % 7 }]
  months     = [for month in local.all_months : month if local.kinds_of_month[month.kind].first > 0]

  day_gaps = toset(flatten([
    [for kind in toset(local.months[*].kind) : local.kinds_of_month[kind].gaps],
    [
      for index, month in local.months :
      month.start + local.kinds_of_month[month.kind].first - local.months[index - 1].start - local.kinds_of_month[local.months[index - 1].kind].last
      if index > 0
    ],
  ]))
  cron_gaps = length(local.day_gaps) == 0 || length(local.hours) == 0 ? [] : concat(
    [for index, hour in local.hours : hour - local.hours[index - 1] if index > 0],
    [for days in local.day_gaps : days * 24 + min(local.hours...) - max(local.hours...)],
  )
}
