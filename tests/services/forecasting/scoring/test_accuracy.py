from services.forecasting.scoring.accuracy import grade_mape


def test_the_papers_grades():
    grades = {0.09: "high", 0.1: "good", 0.2: "reasonable", 0.5: "reasonable", 0.51: "inaccurate"}
    assert {mape: grade_mape(mape) for mape in grades} == grades
