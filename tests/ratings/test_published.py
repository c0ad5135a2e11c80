from texas_ratings import agreement


def test_ratings_follow_the_wind_as_those_of_tx123bt_do(public_data):
    found = agreement(public_data / "tx123")
    theirs, ours = found["published"], found["opfrel, crosswind"]
    assert abs(ours["exponent of wind"] - theirs["exponent of wind"]) < 0.06
    assert ours["correlation with published"] > 0.5
