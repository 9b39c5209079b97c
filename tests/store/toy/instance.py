def build(data):
    return data
