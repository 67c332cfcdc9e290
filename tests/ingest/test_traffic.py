# ruff: noqa: E501
import numpy as np
import pytest

from spanwatch.errors import InputError
from spanwatch.ingest.origin import Origin
from spanwatch.ingest.traffic.reader import TrafficFile, holds_vehicles
from spanwatch.records.times import parse_time
from tests.reliability.traffic import bridge
from tests.rig import bridge_with

G, KIP, FOOT = 9.80665, 4448.2216152605, 0.3048
WHEN = "2025-03-14T10:45:07.5Z"
MON = "      12314 320251045 7500 3 2 25000 72 5300101800 6000 4000 9500 1300 9500    0"


@pytest.fixture
def read(tmp_path):
    def opened(text, settings="", encoding="utf-8", **options):
        (path := tmp_path / "wim.csv").write_text(text, encoding=encoding)
        span = bridge(f"[loads]\nlanes = 4\n[scale]\n{settings}")
        file = TrafficFile(Origin.of(path), span, span.scale, **options)
        return list(file.vehicles()), file

    return opened


@pytest.mark.parametrize(
    ("text", "weight", "length", "settings"),
    [
        (f"time,lane,speed [km/h],W1 [kN],W2 [kN],W3 [kN],W4 [kN],S1 [m],S2 [m],S3 [m]\n{WHEN},1,72,60,95,95,,4,1.3,", 1e3, 1, ""),
        (f"Timestamp;Lane;Speed (m/s);Axle 1 (kN);Spacing 1-2 (m);Axle 2;Spacing 2-3;Axle 3\n{WHEN};L1;20;60,0;4;95;1,3;95", 1e3, 1, ""),
        (f"time,lane,speed_kmh,axle1_weight_kips,axle2_weight_kips,axle3_weight_kips,spacing12_ft,spacing23_ft\n{WHEN},1,72,60,80,80,4,1.4", KIP, FOOT, ""),
        (f"Site 7\n\ntime\tlane\tv\tAW1\tAW2\tAW3\tAS1\tAS2\tAS3\n-\t-\tkm/h\tkN\tkN\tkN\tm\tm\tm\n{WHEN}\t1\t72\t60\t95\t95\t0\t4\t1.3", 1e3, 1, ""),
        (f"time,lane,speed_m_s,axle_loads_kn,axle_spacings_m\n{WHEN},1,20,60 95 95,4 1.3", 1e3, 1, ""),
        (f'time,lane,speed_m_s,axle_loads_kn,axle_spacings_m\n{WHEN},1,20,"[60,95,95]","4,1.3"', 1e3, 1, ""),
        (f"time;lane;speed_m_s;axle_loads_kn;axle_spacings_m\n{WHEN};1;20;60|95|95;4|1,3", 1e3, 1, ""),
        ("id,Date,Time,Lane,Speed,Axles,GVW [t],load1,load2,load3,load4,dist1,dist2,dist3\n7,14.03.2025,10:45:07.5,1,72,3,25.5,60,95,95,0,4,1.3,2", 1e3, 1, 'weight_unit = "kN"\nspacing_unit = "m"\nspeed_unit = "km/h"'),
        ("TIME,LANE,SPEED [KM/H],W1 [KN],W2,W3,S1 [M],S2,DATE\n10:45:07.5,1,72,60,95,95,4,1.3,2025-03-14", 1e3, 1, ""),
        ("date,time,lane,speed [km/h],w1 [kN],w2,w3,s1 [m],s2\n45730,10:45:07.5,1,72,60,95,95,4,1.3", 1e3, 1, ""),
        ("year,month,day,hour,min,sec,lane,speed [km/h],w1 [kN],w2,w3,s1 [m],s2\n25,3,14,10,45,7.5,1,72,60,95,95,4,1.3", 1e3, 1, ""),
        ("Zeit;Spur;Tempo [km/h];Achslast 1 [kN];Achslast 2;Achslast 3;Abstand 1 [m];Abstand 2\n1741949107,5;1;72;60;95;95;4;1,3", 1e3, 1, 'load_columns = "Achslast #"\nspacing_columns = "Abstand #"\nspeed_column = "Tempo"\nlane_column = "Spur"'),
    ],
)  # fmt: skip
def test_one_truck_is_read_alike_from_any_columns(read, text, weight, length, settings):
    (truck,), file = read(text, settings, "utf-16")
    loads, spacings = ((60, 80, 80), (4, 1.4)) if weight == KIP else ((60, 95, 95), (4, 1.3))
    assert truck.axle_loads_n == pytest.approx(weight * np.array(loads))
    assert truck.axle_spacings_m == pytest.approx(length * np.array(spacings))
    assert truck.time_ns == pytest.approx(parse_time(WHEN), abs=1000)
    assert (truck.speed_m_s, truck.lane, file.notes) == (pytest.approx(20), 1, [])


def test_mon_is_read_by_its_widths_and_a_cut_line_is_set_aside(read):
    (truck,), file = read(f"{MON}\n\n{MON[:66]}\n{MON.replace('14 32025', '31 22025')}")
    assert truck.axle_loads_n == pytest.approx(G * np.array([6000, 9500, 9500]))
    assert (truck.axle_spacings_m, truck.speed_m_s, truck.lane) == ((4.0, 1.3), 20.0, 1)
    assert truck.time_ns == parse_time(WHEN)
    assert [row.line for row in file.set_aside] == [3, 4]


HEADER = "time,lane,direction,speed [km/h],gross [kg],w1 [kg],w2,w3,s1 [mm],s2\n"
GOOD = f"{WHEN},1,N,72,25000,6000,9500,9500,4000,1300\n"


@pytest.mark.parametrize(
    ("old", "new", "reason"),
    [
        ("9500,9500", "0,9500", "axle 2 weighs 0 kN"),
        ("9500,9500", "9500,", "axle 3 weighs 0 kN"),
        ("9500,9500", "-9500,9500", "axle 2 weighs -93.16 kN"),
        ("9500,9500", "95000,9500", "heaviest_axle under [scale]"),
        ("9500,9500", "heavy,9500", '"heavy" in column "w2" is not a number'),
        ("9500,9500", "1e999,9500", "is not a number"),
        (",1300", ",130", "axles 2 and 3 are 0.13 m apart"),
        (",1300", "", "3 axle loads and 1 spacings"),
        (",1300", ",1300,7", "11 cells under 10 headings"),
        (",72,", ",720,", "its speed, 720 km/h"),
        ("25000", "35000", "and the whole 343.2 kN"),
        ("2025-03", "2025-13", "is not a time"),
        ("N", "N", "it repeats line 2"),
    ],
)
def test_a_bad_record_is_set_aside_with_its_line_and_reason(read, old, new, reason):
    good = [GOOD.replace(":07", f":{second:02}") for second in (7, 20, 30)]
    trucks, file = read("".join([HEADER, *good, HEADER, GOOD.replace(old, new)]))
    assert (len(trucks), [row.line for row in file.set_aside]) == (3, [6])
    assert reason in file.set_aside[0].reason


@pytest.mark.parametrize(
    ("text", "settings", "fix"),
    [
        (HEADER.replace(" [kg],w2", ",w2") + GOOD, "", "give --weight-unit kN"),
        (HEADER.replace("w1 [kg]", "w1 [tons]") + GOOD, "", "metric or short"),
        (HEADER.replace("[mm]", "[kg]") + GOOD, "", "not a unit of a length"),
        (HEADER + GOOD, 'weight_unit = "kN"', 'is in "kg", and weight_unit is "kN"'),
        (HEADER.replace("w1 [kg]", "w1 [kN]") + GOOD * 10, "", "Check the columns and their units"),
        (HEADER.replace("w3", "w4") + GOOD, "", "do not give each axle once"),
        (HEADER + GOOD, 'lane_column = "lame"', 'Did you mean "lane"?'),
        (HEADER + GOOD.replace(WHEN, "03/04/2025 10:45"), "", "day and month could be swapped"),
        (HEADER + GOOD.replace(WHEN, "45730.448"), "", "seconds or a spreadsheet's date"),
        ("a,b\n1,2\n", "", "no header with axle loads"),
        ("", "", "no header with axle loads"),
    ],
)
def test_a_file_that_cannot_be_understood_is_refused_with_the_fix(read, text, settings, fix):
    with pytest.raises(InputError, match=r"wim\.csv") as refusal:
        read(text, settings)
    assert fix in str(refusal.value)


def test_lanes_that_are_numbered_in_each_direction_are_kept_apart_or_told_of(read):
    text = HEADER + GOOD + GOOD.replace(",N,72", ",S,75")
    assert 'reverse_direction under [scale], such as "S"' in read(text)[1].notes[0]
    trucks, file = read(text, 'reverse_direction = "s"')
    assert ([each.lane for each in trucks], file.notes) == ([1, 4], [])


def test_a_growing_files_unfinished_line_waits(read):
    trucks, file = read(HEADER + GOOD + GOOD.replace("07.5", "09")[:-2], is_growing=True)
    assert (len(trucks), file.set_aside) == (1, [])


def test_a_logger_whose_channels_look_like_axles_is_no_scale(tmp_path):
    (path := tmp_path / "log.csv").write_text("time,W1,W2,S1 [ue]\n0,1,2,3\n")
    for name, is_scale in (("s1", False), ("mid", True)):
        span = bridge_with({"id": name, "kind": "strain", "unit": "ue"})
        assert holds_vehicles(Origin.of(path), span, span.scale) == is_scale


def test_lanes_with_names_or_from_0_need_their_order_and_then_keep_it(read):
    for labels in (["SB", "NB"], ["0", "1"]):
        rows = "".join(f"\n{WHEN},{x},{60 + at},95,4" for at, x in enumerate(labels))
        with pytest.raises(InputError, match="Give lane_names = "):
            read(f"time,lane,w1 [kN],w2,s1 [m]{rows}")
        text = f"time,lane,w1 [kN],w2,s1 [m]{rows}"
        assert [x.lane for x in read(text, f"lane_names = {labels}")[0]] == [1, 2]


def test_compact_stamps_and_negative_marks_for_absent_axles_are_read(read):
    (truck,), _ = read("timestamp,w1 [kN],w2,w3,s1 [m],s2\n20250314104507.5,60,95,-1,4,-1")
    assert (truck.time_ns, truck.axle_loads_n) == (parse_time(WHEN), (60e3, 95e3))


def test_feet_that_are_headed_as_metres_are_refused(read):
    rows = "".join(f"\n{WHEN},{50 + at},80,80,80,80,12,4.3,30,4.3" for at in range(40))
    with pytest.raises(InputError, match=r"no axles closer than 4\.3 m"):
        read(f"time,w1 [kN],w2,w3,w4,w5,s1 [m],s2,s3,s4{rows}")
