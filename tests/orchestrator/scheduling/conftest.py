from support.house import house as house
