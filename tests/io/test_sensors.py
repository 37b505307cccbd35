import pytest

import slip


def read(tmp_path, text):
    (path := tmp_path / "sensors.csv").write_text(text, encoding="utf-8")
    return [array.tolist() for array in slip.read_sensors(path)]


@pytest.mark.parametrize(
    "text",
    [
        "x,y,value\n0.5,0.25,3\n1.5,0.75,-4\n",
        "0.5 0.25 3\n1.5 0.75 -4\n",
        "# value y x\n3 0.25 0.5\n-4 0.75 1.5\n",
        "Monday\nSensor;Y [m];X [m];Wert\nA;0,25;0,5;3\nB;0,75;1,5;-4\n",
        "id,x_m,y_m,depth,Value (K)\n7,0.5,0.25,9,3\n8,1.5,0.75,9,-4\n",
        ",value,x,y\n0,3,0.5,0.25\n1,-4,1.5,0.75\n",
        '"y" "x" "value"\n"1" 0.25 0.5 3\n"2" 0.75 1.5 -4\n',
        "y,x,value,note\n0.25,0.5,3,fine\n0.75,1.5,-4,wet\n",
        "y,x,value\nm,m,K\n0.25,0.5,3\n0.75,1.5,-4\n",
    ],
)
def test_columns_are_found_by_name(tmp_path, text):
    assert read(tmp_path, text) == [[[0.5, 0.25], [1.5, 0.75]], [3, -4]]


def test_one_sensor_in_space(tmp_path):
    assert read(tmp_path, "x,y,z,value\n1,2,3,4\n") == [[[1, 2, 3]], [4]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("x,y\n0.1,0.2\n0.3,0.4\n", "has the columns x, y"),
        ("x,z,value\n1,2,3\n", "has the columns x, z, value"),
        ("x,y,hot,cold\n1,2,3,4\n", "hot, cold"),
        ("east,north,value\n1,2,3\n", "does not fit"),
        ("1\n2\n", "1 column and no header"),
        ("x,y,value\n1,2,3\n1,2,NaN\n", "ine 3"),
    ],
)
def test_what_is_unclear_is_refused(tmp_path, text, message):
    with pytest.raises(slip.InputError, match=f"sensors.csv.*{message}"):
        read(tmp_path, text)


ROWS = "sensor,x,y,value\nA,0.5,0.25,3\nB,1.5,0.75,-4\n"


@pytest.mark.parametrize(
    "text",
    [
        *(f"{ROWS}{label},2,1,-1\n" for label in ("Total", "SUM", '"Grand Total"', "Summe:", "Σ")),
        f"{ROWS}Total (n = 2),,,-1\n\n",
        f"{ROWS},,,\nMean,1,0.5,-0.5\nSD,0.7,0.35,4.9\nmin,0.50,0.25,-4\nMax,1.5,0.75,3\n",
        "id;x;y;value\n1;0,5;0,25;3\n2;1,5;0,75;-4\nMittelwert;1;0,5;-0,5\n",
        "x,y,value\n0.5,0.25,3\n1.5,0.75,-4\n,Total,-1\n",
        "x,y,value,note\n0.5,0.25,3,a\n1.5,0.75,-4,b\n2,1,-1,total\n",
        "name x y value\nA 0.5 0.25 3\nB 1.5 0.75 -4\nAverage 1 0.5 -0.5\n",
        *(ROWS.replace("\n", f"\n{units}\n", 1) for units in (",-,-,-", "unit,-,-,-", "-,m,m,-")),
        "x;y;value\n–;–;–\n0,5;0,25;3\n1,5;0,75;-4\n",
        "x,y,value\n-,-,10^-3\n0.5,0.25,3\n1.5,0.75,-4\n",
        # These are sensors.
        *(ROWS.replace("B", name) for name in ("Max", "Total pressure", "Summit", "SD", "Mean 2")),
        ROWS.replace("A", "mean").replace("B", "mean"),
    ],
)
def test_totals_and_units_are_no_sensors(tmp_path, text):
    assert read(tmp_path, text) == [[[0.5, 0.25], [1.5, 0.75]], [3, -4]]


def test_dashes_among_the_sensors_are_missing_numbers(tmp_path):
    with pytest.raises(slip.InputError, match="line 3 is '-'"):
        read(tmp_path, "x,y,value\n1,2,3\n-,-,-\n4,5,6\n")
